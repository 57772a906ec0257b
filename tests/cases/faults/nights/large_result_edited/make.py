import sys
from pathlib import Path

import numpy as np
import pandas as pd

if sys.argv[1:] == ["edit"]:  # the first digit of a mean halfway down becomes 9
    p = Path("results/case/points.csv")
    b = bytearray(p.read_bytes())
    i = b.index(b"\n", len(b) // 2) + 1
    j = b.index(b"\n", i)
    cells = b[i:j].split(b",")
    cells[3][:1] = b"9"
    b[i:j] = b",".join(cells)
    p.write_bytes(b)
else:
    g, n = np.random.default_rng(0), 40000
    pd.DataFrame(
        {
            "time": g.choice(pd.date_range("2021-01-01", "2021-03-31"), n),
            "lon": (9.1 + g.random(n) * 0.7).round(4),
            "lat": (45.1 + g.random(n) * 0.5).round(4),
        }
    ).to_csv("t.csv", index=False)
