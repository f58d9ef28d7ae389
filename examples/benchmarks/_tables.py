"""The benchmarks' command line, and how their tables reach the manual.

A page marks a table's place with a line ``<!-- table: name -->``.
"""

import argparse
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from sparsetf.exceptions import RestorationWarning

DOC = Path(__file__).resolve().parents[2] / "doc"

# Given the data folder, it yields the header and then each row.
Table = Callable[[Path], Iterable[Sequence[object]]]


def main(*tables: Table) -> None:
    """Measure the tables named on the command line, or all. A table has its function's name."""
    by_name = {table.__name__: table for table in tables}
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", help=f"of {', '.join(by_name)}; all by default")
    parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
    parser.add_argument("--write", action="store_true", help="rewrite the tables in the manual")
    options = parser.parse_args()
    if unknown := set(options.names) - set(by_name):
        parser.error(f"no table is called {', '.join(unknown)}")
    warnings.simplefilter("ignore", RestorationWarning)  # many cases are hard on purpose
    for name in options.names or by_name:
        lines = []
        for line in _markdown(by_name[name](options.data)):
            print(line, flush=True)
            lines.append(line)
        print()
        if options.write:
            _rewrite(name, lines)


def _markdown(rows: Iterable[Sequence[object]]) -> Iterable[str]:
    for index, row in enumerate(rows):
        yield "| " + " | ".join(re.sub(r"(?<!\w)-(?=\d)", "−", str(cell)) for cell in row) + " |"
        if index == 0:
            yield "|" + " --- |" * len(row)


def _rewrite(name: str, lines: Sequence[str]) -> None:
    marker = f"<!-- table: {name} -->\n"
    place = re.compile(re.escape(marker) + r"\n*(\|.*\n)*\n*")
    for page in [*DOC.glob("*.md"), *DOC.glob("benchmarks/*.md")]:
        text = page.read_text(encoding="utf-8")
        if found := place.search(text):
            before, after = text[: found.start()], text[found.end() :]
            parts = [before + marker, "\n".join(lines) + "\n", *([after] if after else [])]
            page.write_text("\n".join(parts), encoding="utf-8")
            return
    raise SystemExit(f"No page in {DOC} has the line {marker}")
