# Reads inputs.json, and logs each call that it finishes. `truth` in study.py states the same formulas.
{
    gsub(/[{}",:]/, " ")
    for (i = 1; i < NF; i += 2) given[$i] = $(i + 1)
}
END {
    span = given["span"] + given["length"]
    load = given["load"] + 0; modulus = given["modulus"] + 0; heat = given["heat"] + 0
    printf "%d %.17g %.17g %.17g %.17g\n", ENVIRON["KRIGFLOW_ID"], span, load, modulus, heat >> calls
    if (load > 0.93) exit 1
    printf "SAG %.17g\n", (span * span + sin(2 * load)) / modulus + heat / 10
    printf "PEAK %.17g\n", 10 + span + 5 * load + modulus
    printf "MASS %.17g\n", 3 * span + load
    if (load < 0.6) printf "MARGIN %.17g\n", span - load
    if (sin(40 * span) > 0.7) print "DIVERGED"
    if (sin(40 * load) < 0.7) print "SETTLED"
    print "s,w,v" > "line.csv"
    for (s = 0; s < 3; s++) printf "%d,%.17g,%.17g\n", s, s * span + load, 20 + s * load > "line.csv"
}
