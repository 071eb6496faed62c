"""How a job's cores are shared among MPI ranks and nodes, and how each queue is asked for that."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from ..errors import InputError

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
_SLURM_LAYOUT = r"(^|\s)(-[nc]\s*\d|--ntasks[=\s]|--cpus-per-task)"


@dataclass(frozen=True)
class Resources:
    """The cores, processes, MPI ranks and nodes of one job."""

    cores: int  # of the whole job
    processes: int  # evaluations at once
    ranks: int | None
    nodes: int | None  # None lets the queue place the ranks

    @classmethod
    def of(cls, cores: int | None, processes: int | None, ranks: int | None, nodes: int | None) -> Self:
        processes, ranks = processes or 1, ranks or nodes
        cores = cores or ranks or processes
        if ranks is not None:
            if processes > 1:
                raise InputError("a job with ranks runs one evaluation at a time. Remove processes.")
            if cores % ranks:
                raise InputError(
                    f"cores = {cores} is for the whole job, and {ranks} ranks cannot share it evenly. "
                    f"For {cores} threads in each rank, write cores = {cores * ranks}."
                )
            if nodes is not None and ranks % nodes:
                raise InputError(f"ranks = {ranks} cannot be shared evenly among {nodes} nodes.")
        return cls(cores, processes, ranks, nodes)

    @property
    def threads(self) -> int:
        """The threads of one rank, or of one evaluation that has no ranks."""
        return max(1, self.cores // (self.ranks or self.processes))

    def exports(self, kind: str) -> str:
        values = dict.fromkeys(_THREAD_VARIABLES, self.threads)
        if self.ranks is not None:
            values["KRIGFLOW_RANKS"] = self.ranks
            if kind == "slurm":  # in Slurm 22.05, srun does not take this from the job
                values["SRUN_CPUS_PER_TASK"] = self.threads
        return "export " + " ".join(f"{name}={value}" for name, value in values.items())

    def directives(self, kind: str, memory: int | None, own: Sequence[str]) -> tuple[list[str], list[str]]:
        """The starts of dask-jobqueue's lines that do not suit ranks, and the directives to replace them."""
        assert self.ranks is not None
        if kind == "slurm":
            return self._for_slurm(memory, own)
        if kind == "lsf":
            spread = [f'-R "span[ptile={self.ranks // self.nodes}]"'] if self.nodes else []
            threads = [f'-R "affinity[core({self.threads})]"'] if self.threads > 1 else []
            return ["#BSUB -n ", "span[hosts=1]"], [f"-n {self.ranks}", *spread, *threads]
        if self.cores > 1 and not any(re.search(r"(^|\s)-pe\s", line) for line in own):
            raise InputError(
                "SGE gives a job several slots only through one of the site's parallel environments. "
                f'Name it, as in job_extra_directives = ["-pe mpi {self.cores}"].'
            )
        return [], []

    def pbs_selection(self, memory: int | None) -> str:
        assert self.ranks is not None
        chunks = self.nodes or self.ranks
        each = f"ncpus={self.cores // chunks}:mpiprocs={self.ranks // chunks}:ompthreads={self.threads}"
        return f"select={chunks}:{each}" + (f":mem={_mebibytes(memory, chunks)}mb" if memory else "")

    def _for_slurm(self, memory: int | None, own: Sequence[str]) -> tuple[list[str], list[str]]:
        assert self.ranks is not None
        for line in own:
            if re.search(_SLURM_LAYOUT, line):
                raise InputError(f"the directive '{line}' would override ranks and cores. Remove it.")
        replaced = ["#SBATCH -n ", "#SBATCH --cpus-per-task"]
        directives = [f"--ntasks={self.ranks}", f"--cpus-per-task={self.threads}"]
        if self.nodes:
            directives += [f"--nodes={self.nodes}", f"--ntasks-per-node={self.ranks // self.nodes}"]
        if memory:  # Slurm's --mem is for each node
            replaced.append("#SBATCH --mem")
            flag, shares = ("--mem", self.nodes) if self.nodes else ("--mem-per-cpu", self.cores)
            directives.append(f"{flag}={_mebibytes(memory, shares)}M")
        return replaced, directives


def _mebibytes(memory: int, shares: int) -> int:
    return math.ceil(memory / shares / 2**20)
