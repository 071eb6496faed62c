"""krigflow beside SMT, egobox, libKriging and scikit-learn. Reports all that the cache holds."""

from ..shared.headline import report_with_headline
from ..shared.options import benchmark_parser
from ..shared.runner import Runner, positive
from .measurements import PARTS, collect
from .suite import OTHERS, SEEDS, SUITE
from .tables import all_figures, all_tables

GROUPS = {"suite": SUITE, "others": OTHERS}


def main() -> None:
    parser = benchmark_parser("accuracy", __doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="what to run (default: all)")
    parser.add_argument(
        "--problems",
        nargs="+",
        choices=[*GROUPS, *SUITE, *OTHERS],
        default=list(GROUPS),
        metavar="NAME",
        help="problems, or the groups 'suite' and 'others' (default: both)",
    )
    parser.add_argument("--seeds", type=positive, default=SEEDS, help=f"default: {SEEDS}")
    parser.add_argument(
        "--batch", type=positive, help="points in a campaign's step (default: the strategy's own)"
    )
    options = parser.parse_args()
    names = [name for choice in options.problems for name in GROUPS.get(choice, [choice])]
    data = collect(options.parts, names, options.seeds, options.batch or 0, Runner.from_options(options))
    report_with_headline("accuracy.md", all_tables(data), all_figures(data), publish=options.publish)


if __name__ == "__main__":
    main()
