"""Measure every table of the manual anew, and write it into its page."""

import argparse
import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", required=True, help="the folder of data sets")
    data = parser.parse_args().data
    failed = []
    for script in sorted(Path(__file__).parent.glob("[a-z]*.py")):
        if "\nfrom _tables import main\n" in script.read_text(encoding="utf-8"):
            print(f"# {script.name}", flush=True)
            # A process each, one after another, so that none disturbs another's times.
            if subprocess.run([sys.executable, script, "--data", data, "--write"]).returncode:
                failed.append(script.name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
