"""What the whole command costs beyond its solving, and what a second worker gains.

    python benchmarks/orchestration.py [PERIODS]

The study runs on the real forecast: 72 half-hours, over two dates.
"""

import statistics
import sys
from tempfile import TemporaryDirectory

from cold_lp import cold_lp_seconds, nrsl
from measure import BENMORE, NRSL, Usage, machine_speed_up, measure

# With one worker the tasks run in the command's own process, so their CPU time can be split off.
# This loads NumPy before the command starts, so it first limits the threads as the command would.
TIMED = """
import atexit, os, time
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
from benmore.assets.execution import workers, writer

def timed(function, spent):
    def call(*arguments):
        started = time.process_time()
        result = function(*arguments)
        spent.append(time.process_time() - started)
        return result
    return call

workers.attempt = timed(workers.attempt, solving := [])
writer.store = timed(writer.store, storing := [])
atexit.register(lambda: print(len(solving), sum(solving), sum(storing)))
"""
# A child's own count of its peak starts at its parent's size, so the workers are watched instead.
WATCHED = """
import atexit, contextlib, psutil, threading, time

sizes = [0]

def watch():
    while not time.sleep(0.2):
        with contextlib.suppress(psutil.Error):
            sizes.extend(child.memory_info().rss for child in psutil.Process().children())

threading.Thread(target=watch, daemon=True).start()
atexit.register(lambda: print(max(sizes) / 2**20))
"""


def run(code: str, *flags: object) -> Usage:
    with TemporaryDirectory() as folder:
        return measure(code, "run", NRSL, "--dir", folder, *flags)


def report(name: str, used: Usage, formats: int) -> None:
    tasks, solving, storing = map(float, used.output.splitlines()[-1].split())
    cases, rest = tasks / formats, used.cpu_seconds - solving - storing
    shares = " | ".join(f"{part / used.cpu_seconds:.0%}" for part in (solving, storing, rest))
    print(
        f"| {name} | {cases:.0f} | {used.cpu_seconds:.1f} | {used.cpu_seconds / cases / unit:.1f} "
        f"| {shares} | {used.peak_mb:,.0f} |"
    )


study = ["--study", "volatility", *(["--periods", sys.argv[1]] if sys.argv[1:] else [])]
market = nrsl()
units = [cold_lp_seconds(market)]
replay = run(TIMED + BENMORE, "--study", "replay", "--workers", 1)
units.append(cold_lp_seconds(market))
one = run(TIMED + BENMORE, *study, "--workers", 1)
units.append(cold_lp_seconds(market))
two = run(WATCHED + BENMORE, *study, "--workers", 2)
unit = statistics.median(units)

print(f"One cold LP: {unit:.3f} s ({min(units):.3f} to {max(units):.3f})\n")
print("| One worker | Cases | CPU, s | Cold LPs a case | Solving | Storing | The rest | Peak MB |")
print("|---" * 8 + "|")
report("replay", replay, 1)
report("volatility", one, 2)
print(
    f"\nTwo workers: {two.wall_seconds:.0f} s against {one.wall_seconds:.0f} s, a speed-up of "
    f"{one.wall_seconds / two.wall_seconds:.2f}. The larger worker peaks at "
    f"{float(two.output.splitlines()[-1]):.0f} MB."
)
print(f"Two processes that only solve LPs: a speed-up of {machine_speed_up():.2f}.")
