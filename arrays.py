"""The array types, and the symbols that name arrays throughout krigflow.

X  (n, d)  coded points: in the user's units, with a categorical input as the index of its choice
U  (n, d)  the same points in the unit cube, one coordinate per input
Z  (n, p)  features, near the unit cube: numeric inputs scaled, categorical ones one-hot
y  (n,)    one output in its own units
Y  (n, k)  all outputs
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
