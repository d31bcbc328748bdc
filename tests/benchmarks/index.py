"""Time for the index of one block of scenarios. Run: python tests/benchmarks/index.py"""

import time
import warnings
from dataclasses import replace

import numpy as np

from indices.data import sample
from indices.llma import Index
from indices.projection import project

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, last in (("usa", 2019), ("denmark", 2012)):
        data = sample(name).select(ages=(55, 95), years=(1980, last))
        block = project(data).simulate(250, last + 50, np.random.SeedSequence(1))
        for count in (1, 10, 50):
            times = []
            for _ in range(20):
                paths, start = replace(block), time.process_time()
                Index().q(paths, "male", range(last + 1, last + 1 + count))
                times.append(time.process_time() - start)
            print(f"{name}, 250 scenarios, {count} years of one sex, with sampling noise: {1e3 * min(times):.1f} ms")
