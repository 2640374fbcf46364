"""State folders that were left in the middle of a recorded faulty feed.

Run with a release on the path, to write its samples: python -m tests.saved.faulty_desk_samples write FOLDER
Then `resume`, in place of `write`, notes what a release that opens them sends for the rest of the day. For
versions 2 and 3, that is the release of version 3.
"""

import json
import lzma
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import stmat
from stmat._base.archive import FORMAT_VERSION

from tests.live import markets

# For each sample: its recorded feed, the time at which it is left, and its flags.
SAMPLES = {
    "morning": (0, f"{markets.FIRST} 11:30", ["--method", "kalman"]),
    "cut-off": (7, f"{markets.FIRST} 15:30", ["--method", "adj_sma"]),
    "afternoon": (4, f"{markets.FIRST} 14:00", ["--method", "sma", "--fills"]),
    "next-day": (6, f"{markets.SECOND} 13:00", ["--method", "blend"]),
    "evening": (5, f"{markets.SECOND} 08:00", ["--method", "kalman"]),
}
KNOWN_FIELDS = {"type", "timestamp", "id", "size", "rate", "cap", "lot", "auction", "start", "end"}
if FORMAT_VERSION > 2:
    KNOWN_FIELDS |= {"urgency", "side", "limit", "partial", "seq"}


def feed(run):
    """Most orders keep only what the release knew. The rest it refused, and they must stay refused."""
    recorded = json.loads(lzma.decompress((Path(markets.__file__).parent / "recorded.json.xz").read_bytes()))
    for number, (line, _) in enumerate(recorded[run]["steps"]):
        if line.startswith('{"type": "order"') and number % 5:
            fields = {key: value for key, value in json.loads(line).items() if key in KNOWN_FIELDS}
            fields["size"] = {symbol: abs(size) for symbol, size in fields["size"].items()}
            if str(fields.get("end")).startswith("2024"):
                del fields["end"]
            line = json.dumps(fields)
        elif FORMAT_VERSION == 2 and '"seq"' in line:
            line = line[: line.index(', "seq"')] + "}"
        if line != "restart":
            yield line


def split(lines, moment):
    """Return the lines up to the day's first bar from that moment on, and its bars and clock from then."""
    date, time = moment.split()
    first = next(label for label in markets.panel().buckets if label >= time)
    bucket = markets.panel().buckets.get_loc(first)
    end = next(at for at, line in enumerate(lines) if line.startswith(f'{{"timestamp": "{date} {first}:00"'))
    rest = [markets.clock(f"{first}:30", date), *markets.buckets(bucket, 14, date)]
    return lines[:end], [json.dumps(line) for line in rest]


def slices(words, lines, *, check=True):
    command = [sys.executable, "-m", "stmat", "live", *map(str, words)]
    text = "".join(f"{line}\n" for line in lines)
    out = subprocess.run(command, input=text, text=True, capture_output=True, check=check).stdout
    return [[r["id"], r["quantity"]] for r in map(json.loads, out.splitlines()) if r["type"] == "slice"]


def write(folder, scratch):
    history = [line for date in markets.DATES[13:25] for b in range(14) for line in markets.bars(b, date)]
    pd.DataFrame(history).to_csv(scratch / "bars.csv", index=False)
    for name, (run, moment, flags) in SAMPLES.items():
        before, rest = split(list(feed(run)), moment)
        words = [scratch / "bars.csv", "--window", "12", "--calendar", "XNYS", "--auction", "bucket", *flags]
        sent = slices([*words, "--state", folder / name], before)
        (folder / name / "lock").unlink()
        shutil.rmtree(folder / name / "days", ignore_errors=True)
        today = [entry for entry in sent if entry[0][:10] == sent[-1][0][:10]]
        (folder / f"{name}.json").write_text(json.dumps({"sent": today, "rest": rest}) + "\n")


def resume(folder, scratch):
    for name in SAMPLES:
        expected = json.loads((folder / f"{name}.json").read_text())
        # That release could not open a folder of version 2 whose feed had asked for the status.
        found = slices(
            ["--state", shutil.copytree(folder / name, scratch / name)], expected["rest"], check=False
        )
        expected["next"] = [entry for entry in found if entry[0] not in dict(expected["sent"])]
        (folder / f"{name}.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        {"write": write, "resume": resume}[sys.argv[1]](Path(sys.argv[2]), Path(temporary))
    print("Written by", stmat.__file__)
