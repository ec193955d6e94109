"""The `fastgda` command."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from fastgda import __version__


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fastgda", description="Metric learning that is fast and proves its answers."
    )
    parser.add_argument("--version", action="version", version=f"fastgda {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    summary = "learn a graph metric on bundled data and compare it with the baselines"
    demo = commands.add_parser("demo", help=summary, description=summary)
    demo.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("fastgda-demo.png"),
        metavar="FILE",
        help="where to write the figure (default: %(default)s)",
    )
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        from fastgda.cli.demo import run_demo  # here, so that --help is instant

        run_demo(options.output)
    except (OSError, ValueError, MemoryError) as error:
        print(f"fastgda: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
