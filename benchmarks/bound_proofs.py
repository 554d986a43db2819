"""Lower bounds against the enumerated optimum, on seeded small problems over all that the bounds cover.

python benchmarks/bound_proofs.py [PROBLEMS [FIRST_SEED]]
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
from measure import report

sys.path.append(str(Path(__file__).parents[1]))

from tests.bound_problems import trial


def main(problems=500, first=0):
    features, methods, ratios, passed = Counter(), Counter(), [], []
    for seed in range(first, first + problems):
        found = trial(seed)
        bound = found.bound.lower_bound
        features.update(found.features)
        methods[found.bound.summary["bound"]["method"] or "none"] += 1
        if bound is not None and bound > found.optimum:
            passed.append(seed)
        if bound is not None and "entropy" not in found.features and found.optimum > 1e-6:
            ratios.append(bound / found.optimum)
    report(f"Bounds above the optimum, of {problems}", len(passed), most=0, note=" ".join(map(str, passed)))
    for name, share in (("median", 0.5), ("lowest tenth", 0.1)):
        report(f"Bound over optimum for the variances, {name}", np.quantile(ratios, share))
    for title, counts in (("Features", features), ("Best bounds", methods)):
        print(f"{title}:", ", ".join(f"{name} {number}" for name, number in counts.most_common()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
