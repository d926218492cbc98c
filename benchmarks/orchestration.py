"""What the whole command costs beyond its solving, and what a second worker gains.

    python benchmarks/orchestration.py [PERIODS]

The study runs on the real forecast. Its periods 25 to 48 fall on both of its dates, so the default
is 48 half-hours: a day's worth.
"""

import sys
from tempfile import TemporaryDirectory

from cold_lp import NRSL, cold_lp_seconds
from measure import BENMORE, Usage, measure

# With one worker the tasks run in the command's own process, so their CPU time can be split off.
TIMED = """
import atexit, time
from benmore.assets import workers

attempt, spent = workers.attempt, []

def timed(function, task):
    started = time.process_time()
    result = attempt(function, task)
    spent.append(time.process_time() - started)
    return result

workers.attempt = timed
atexit.register(lambda: print(len(spent), sum(spent)))
"""


def run(code: str, *flags: object) -> Usage:
    with TemporaryDirectory() as folder:
        return measure(code, "run", NRSL, "--dir", folder, *flags)


def report(name: str, used: Usage, formats: int) -> None:
    tasks, solving = map(float, used.output.splitlines()[-1].split())
    cases = tasks / formats
    print(
        f"| {name} | {cases:.0f} | {used.cpu_seconds:.1f} | {used.cpu_seconds / cases / unit:.1f} "
        f"| {1 - solving / used.cpu_seconds:.0%} | {used.peak_mb:,.0f} |"
    )


periods = sys.argv[1] if len(sys.argv) > 1 else "25-48"
study = ("--study", "volatility", "--periods", periods)
unit = cold_lp_seconds()
replay = run(TIMED + BENMORE, "--study", "replay", "--workers", 1)
one = run(TIMED + BENMORE, *study, "--workers", 1)
two = run(BENMORE, *study, "--workers", 2)

print("| One worker | Cases | CPU, s | Cold LPs a case | Not solving | Peak memory, MB |")
print("|---" * 6 + "|")
report("replay", replay, 1)
report("volatility", one, 2)
print("\n| Workers | Wall, s | CPU, s | Speed-up |\n" + "|---" * 4 + "|")
for workers, used in ((1, one), (2, two)):
    gain = one.wall_seconds / used.wall_seconds
    print(f"| {workers} | {used.wall_seconds:.1f} | {used.cpu_seconds:.1f} | {gain:.2f} |")
