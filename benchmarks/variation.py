"""Running a benchmark on the source as it stands, and on a copy with some of a search's constants changed."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import duderan


def new_parser(description, families):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("settings", nargs="*", metavar="NAME=VALUE")
    parser.add_argument("--against", type=Path, help="another checkout's solver folder")
    parser.add_argument("--family", action="append", choices=families, help="all by default")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--raw", action="store_true", help="print this source's trials as JSON, and compare nothing")
    return parser


def before_and_after(search, options, flags_before=()):
    """What the running script prints under `--raw`. Each side has a process, since constants are compiled in."""
    package = Path(duderan.__file__).parent
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(
            package if options.against is None else options.against / "duderan", Path(folder) / "duderan"
        )
        if options.settings:
            tuning = copy / "joint" / search / "tuning.py"
            names = tuning.read_text().replace(",", " ").split()
            if unknown := [each for each in options.settings if each.partition("=")[0] not in names]:
                sys.exit(f"tuning.py has no such constant: {', '.join(unknown)}")
            tuning.write_text("\n".join([tuning.read_text(), *options.settings]))
        return _raw_trials(package.parent, flags_before), _raw_trials(folder, ())


def _raw_trials(solver, flags):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(solver), *sys.path])}
    return json.loads(subprocess.check_output([sys.executable, *sys.argv, "--raw", *flags], env=environment))
