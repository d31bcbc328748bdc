"""Time and memory of the self-insured fund, and the reserves that it needs. Run: python tests/benchmarks/fund.py"""

import resource
import time

from hedging.fund import SelfInsuredFund


def timed(what, work):
    start = time.process_time()
    result = work()
    print(f"{result}\n{what}: {time.process_time() - start:.1f} s of CPU time\n")


if __name__ == "__main__":
    fund = SelfInsuredFund(target_reserve=0.15, speed=0.2, equity_share=0.15)
    timed("10,000 runs of 50 years", fund.simulate)
    timed("64 reserves on those runs", lambda: fund.required_reserves((0.01, 0.05), equity_shares=(0, 0.1, 0.2, 0.35)))
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
