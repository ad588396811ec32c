"""Names that say what an array holds. Shapes are given where each array is declared."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[Any]
Mask = NDArray[Any]
Samples = NDArray[Any]  # 8-bit picture samples

Scalar: TypeAlias = Any  # a number of a fixed width, such as a float32, in a kernel
