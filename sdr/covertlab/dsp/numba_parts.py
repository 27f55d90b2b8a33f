"""The parts of numba that it does not promise to keep. The kernels take them from here alone."""

import numba

from covertlab.errors import CovertlabError

_TESTED = "0.68"

try:
    from numba.core.cgutils import (
        alloca_once_value,
        for_range,
        for_range_slice,
        get_or_insert_function,
        unpack_tuple,
    )
    from numba.core.options import DefaultOptions
    from numba.cpython.unsafe.numbers import trailing_zeros
    from numba.cpython.unsafe.tuple import tuple_setitem

    _USED_BY_NAME = DefaultOptions._nrt, numba.core.base.BaseContext.make_array
except (ImportError, AttributeError) as error:
    raise CovertlabError(
        f"numba {numba.__version__} lacks a part that covertlab needs ({error}); upgrade "
        f"covertlab, or run: pip install 'numba=={_TESTED}.*'"
    ) from None

__all__ = [
    "alloca_once_value",
    "for_range",
    "for_range_slice",
    "get_or_insert_function",
    "trailing_zeros",
    "tuple_setitem",
    "unpack_tuple",
]
