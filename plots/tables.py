"""What the scripts that measure the tables of docs/benchmarks.md share."""

import argparse
import os
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping

from benchmarks.timing import Contest

Row = Iterable[object]
CONTEST = ["fastgda", "baseline", "speed-up", "our objective", "its objective"]


def seconds(value: float) -> str:
    unit, scale = ("s", 1.0) if value >= 1 else ("ms", 1e3) if value >= 1e-3 else ("µs", 1e6)
    return f"{figure(value * scale)} {unit}"


def figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def cells(contest: Contest) -> list[str]:
    times = [seconds(contest.ours), seconds(contest.baseline), figure(1 / contest.time_ratio)]
    return [*times, f"{contest.our_quality:.6g}", f"{contest.baseline_quality:.6g}"]


def in_new_process(setup: str, statement: str, **environment: str) -> tuple[float, float]:
    """Seconds for `statement` in a new process, and that process's peak megabytes."""
    script = (
        f"import time; {setup}; began = time.perf_counter(); {statement}; "
        "print(time.perf_counter() - began); "
        # Linux only. getrusage would report this parent's peak if that is larger.
        "print(int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) * 1.024e-3)"
    )
    output = subprocess.check_output([sys.executable, "-c", script], env=os.environ | environment)
    elapsed, megabytes = map(float, output.split())
    return elapsed, megabytes


def print_tables(tables: Mapping[str, Callable[[], Iterator[Row]]], description: str) -> None:
    """Measure the tables that the command line names, and print them as Markdown."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"any of {', '.join(tables)}")
    names = parser.parse_args().tables or list(tables)
    if unknown := set(names) - set(tables):
        parser.error(f"no such table: {', '.join(unknown)}")
    for name in names:
        print(f"\n{name}\n")
        try:
            for number, row in enumerate(tables[name]()):
                texts = list(map(str, row))
                print("|", " | ".join(texts), "|", flush=True)
                if number == 0:
                    print("|", " --- |" * len(texts), sep="")
        except NotImplementedError as missing:
            sys.exit(f"Data is missing: {missing}")
