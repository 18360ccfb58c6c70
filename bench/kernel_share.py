"""Prints the share of time that some jobs spend inside FFTW and BLAS. Needs Linux's perf."""

import re
import subprocess
import sys
import tempfile

from measure import environment

JOBS = ("solve@0.9", "solve@0.9999", "G@0.95", "product/5", "qtqbd/3x512")
PARTS = {"FFT": "fftw", "BLAS": "openblas", "own C++": "_core"}

# perf starts after 3 seconds, when the imports are done.
_LOOP = """
import sys, time
end = time.time() + 6
import jobs
job = jobs.all_jobs()[sys.argv[1]]()
while time.time() < end:
    job.run()
"""


def main() -> None:
    print("| Job | " + " | ".join(PARTS) + " |\n" + "| --- " * 4 + "|")
    for job in JOBS:
        with tempfile.TemporaryDirectory() as folder:
            data = f"{folder}/perf.data"
            record = ["perf", "record", "-qD", "3000", "-o", data, sys.executable, "-c", _LOOP, job]
            subprocess.run(record, env=environment(), check=True, capture_output=True)
            report = subprocess.check_output(["perf", "report", "-i", data, "-s", "dso"], text=True)
        shares = re.findall(r"([\d.]+)% +(\S+)", report)
        sums = [sum(float(p) for p, name in shares if key in name) for key in PARTS.values()]
        print(f"| {job} | " + " | ".join(f"{share:.0f}%" for share in sums) + " |")


if __name__ == "__main__":
    main()
