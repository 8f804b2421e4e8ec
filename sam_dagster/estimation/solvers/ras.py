"""RAS and GRAS: the quickest way to `flows` when only row and column totals are known.

The solution is t = r·p·s for positive cells and p/(r·s) for negative ones. Each sweep solves for
r given s, then for s given r.
"""

from typing import Any

import numpy as np
from scipy import sparse

from sam_dagster.model.arrays import Floats

_MOST_SWEEPS = 2_000
_TOLERANCE = 2e-10


def scale_to_totals(prior: Any, rows: Floats, columns: Floats) -> tuple[Floats, Floats, int] | None:
    """The factors r and s and the sweeps taken, for a dense or sparse prior.

    None means that scaling is not getting there, and the general solver should look.
    """
    negative = None
    if prior.min() < 0:
        if sparse.issparse(prior):
            prior, negative = prior.maximum(0), (-prior).maximum(0)
        else:
            prior, negative = np.maximum(prior, 0), sparse.csr_array(np.maximum(-prior, 0))
    flipped = None if negative is None else negative.T.tocsr()
    r: Floats = np.ones(len(rows))
    s: Floats = np.ones(len(columns))
    earlier = np.inf
    with np.errstate(all="ignore"):
        for sweep in range(_MOST_SWEEPS):
            plus, minus = prior @ s, 0.0 if negative is None else negative @ (1 / s)
            size = r * plus + minus / r
            miss = np.max(np.abs(r * plus - minus / r - rows) / (size + 1e-300))
            if sweep and miss < _TOLERANCE:
                return r, s, sweep
            if sweep % 50 == 49:
                if not miss < earlier / 2:
                    return None
                earlier = miss
            r = _factor(plus, minus, rows)
            s = _factor(r @ prior, 0.0 if flipped is None else flipped @ (1 / r), columns)
            if not (0 < r.min() <= r.max() < np.inf and 0 < s.min() <= s.max() < np.inf):
                return None
    return None


def _factor(plus: Floats, minus: Any, total: Floats) -> Floats:
    """The positive root x of plus·x − minus/x = total."""
    if np.isscalar(minus):
        factor = total / plus
    else:
        root = np.sqrt(total**2 + 4 * plus * minus)
        factor = np.where(total >= 0, (total + root) / (2 * plus), 2 * minus / (root - total))
    factor[(plus == 0) & (minus == 0) & (total == 0)] = 1.0
    return factor
