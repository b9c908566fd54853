"""How the time and memory to read a timestamped plant export grow with its length.

It reads with the ``bsm_env`` that Python finds, so ``PYTHONPATH`` chooses the version to measure.
"""

import datetime
import os
import sys
import tempfile
from pathlib import Path

from commands import measure

DAY = [f" {minute // 60:02}:{minute % 60:02};768,5;381,2;211,3;31,56;54,4;14,8\n" for minute in range(1440)]


def write(path: Path, years: float) -> None:
    with path.open("w") as file:
        file.write("Time;Q (m3/h);COD;TSS;NH4-N;TKN;T\n")
        for day in range(round(365 * years)):
            date = f"{datetime.date(2000, 1, 1) + datetime.timedelta(day):%d.%m.%Y}"
            file.writelines(date + rest for rest in DAY)


def main() -> None:
    read = "import sys, bsm_env; bsm_env.load_influent(sys.argv[1])"
    with tempfile.TemporaryDirectory() as folder:
        for years in 1, 3, 10:
            write(path := Path(folder, "export.csv"), years)
            before = sum(os.times()[2:4])
            _, megabytes = measure([sys.executable, "-c", read, str(path)], folder)
            seconds = sum(os.times()[2:4]) - before
            print(
                f"{years:>2} years of 1 min rows: {seconds:.1f} s of CPU with the imports, and {megabytes:.0f} MB"
            )


if __name__ == "__main__":
    main()
