#!/usr/bin/python3
"""Gives fecflow and SatDump 1.2 the same samples, and prints the frames and CPU seconds of each.

Usage: satdump.py FECFLOW [ROOT]

SatDump runs its own pipelines, as far as the CADUs, and with no network. The carrier is tuned, and
the first frames are not counted, so that both have time to lock. It needs Linux. Where the system
has no SatDump, ROOT is a Debian 13 that has:

    debootstrap --variant=minbase trixie ROOT
    chroot ROOT apt-get install --no-install-recommends satdump
"""

import json
import random
import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

FRAME_BYTES, MARKER_BYTES, CADU_BYTES = 892, 4, 1024
LEADING_FRAMES, COUNTED_FRAMES, TRAILING_FRAMES = 30, 500, 10
RUNS = 2
# fecflow's exit status when it has lost frames.
INCOMPLETE = 3


class Link(NamedTuple):
    profile: str
    rate: int
    pipeline_file: str
    pipeline: str
    # From where frames start to pass, to where all do.
    esn0_dbs: tuple[float, ...]


LINKS = [
    Link("meteor-lrpt", 288_000, "Meteor-M.json", "meteor_m2-x_lrpt", (1.75, 2.25, 3.0, 5.0)),
    Link("goes-hrit", 2_400_000, "GOES.json", "goes_hrit", (-1.25, -0.75, 0.0, 2.0)),
]


def read_settings(path: Path) -> Any:
    """SatDump's JSON has comments."""
    string_or_comment = re.compile(r'("(?:\\.|[^"\\])*")|//[^\n]*|/\*.*?\*/', re.DOTALL)
    return json.loads(string_or_comment.sub(lambda found: found[1] or "", path.read_text()))


def configure_satdump(installed: Path, folder: Path, link: Link) -> None:
    """SatDump prefers the settings in its working folder to the installed ones."""
    settings = read_settings(installed / "satdump_cfg.json")
    settings["satdump_general"]["tle_update_interval"]["value"] = "Never"
    (folder / "satdump_cfg.json").write_text(json.dumps(settings))
    pipeline = read_settings(installed / "pipelines" / link.pipeline_file)[link.pipeline]
    steps = {name: pipeline["work"][name] for name in ("baseband", "soft", "cadu")}
    (folder / "pipelines").mkdir()
    pipelines = {"frames": {"name": "frames", "live": False, "work": steps}}
    (folder / "pipelines" / "frames.json").write_text(json.dumps(pipelines))


def run(command: list[str], folder: Path) -> float:
    """Returns the user and system time."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(command, cwd=folder, capture_output=True, check=False)
    if done.returncode not in (0, INCOMPLETE):
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr.decode(errors='replace')}")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime - before.ru_utime + after.ru_stime - before.ru_stime


def receive(command: list[str], folder: Path, counted: set[bytes]) -> str:
    """The two cells of a receiver that writes frames.cadu."""
    cadus = folder / "frames.cadu"
    cadus.write_bytes(b"")
    seconds = min(run(command, folder) for _ in range(RUNS))
    written = cadus.read_bytes()
    starts = range(MARKER_BYTES, len(written), CADU_BYTES)
    frames = counted & {written[start : start + FRAME_BYTES] for start in starts}
    return f"{len(frames)} | {seconds:.2f} s"


def compare(fecflow: str, root: Path, folder: Path, link: Link) -> None:
    rng = random.Random(1)
    count = LEADING_FRAMES + COUNTED_FRAMES + TRAILING_FRAMES
    frames = [rng.randbytes(FRAME_BYTES) for _ in range(count)]
    counted = set(frames[LEADING_FRAMES:][:COUNTED_FRAMES])
    (folder / "payload").write_bytes(b"".join(frames))
    signal = f"--profile {link.profile} --rate {link.rate}"
    run([fecflow, *f"tx payload -o clean.cf32 {signal}".split()], folder)

    inside = Path("/", folder.relative_to(root))
    theirs = [
        *["unshare", "--map-root-user", "--net", "--pid", "--fork", "--mount-proc"],
        *[f"--root={root}", f"--wd={inside}", "env", f"HOME={inside}"],
        *f"satdump frames baseband air.cf32 . --samplerate {link.rate}".split(),
        *["--baseband_format", "cf32"],
    ]
    ours = [fecflow, *f"rx air.cf32 --cadu frames.cadu {signal}".split()]
    for esn0_db in link.esn0_dbs:
        run([fecflow, *f"channel clean.cf32 -o air.cf32 {signal} --esn0 {esn0_db}".split()], folder)
        level = f"{esn0_db:g} dB".replace("-", "−")
        cells = " | ".join(receive(command, folder, counted) for command in (ours, theirs))
        print(f"| `{link.profile}` | {level} | {cells} |", flush=True)


def main() -> None:
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    fecflow = str(Path(sys.argv[1]).resolve())
    root = Path(sys.argv[2] if len(sys.argv) == 3 else "/").resolve()
    installed = root / "usr/share/satdump"
    if not installed.is_dir():
        sys.exit(f"there is no {installed}: install SatDump, or name a ROOT that has it")
    print(f"| Profile | Es/N0 | fecflow: frames of {COUNTED_FRAMES} | CPU | SatDump: frames | CPU |")
    print("|---|---|---|---|---|---|")
    for link in LINKS:
        with tempfile.TemporaryDirectory(dir=root / "tmp") as folder:
            configure_satdump(installed, Path(folder), link)
            compare(fecflow, root, Path(folder), link)


if __name__ == "__main__":
    main()
