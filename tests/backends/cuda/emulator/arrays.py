"""Device arrays that offer only what the product may use of CuPy's, and that the host cannot read by accident."""

import operator
import weakref

import numpy as np


class OutOfMemoryError(MemoryError):
    pass


class Memory:
    """Counts what is allocated, and what crosses the bus."""

    def __init__(self, capacity):
        self.capacity, self.used = capacity, 0
        self.uploaded = self.downloaded = 0

    def hold(self, values):
        """A device array that owns `values`."""
        values = np.asarray(values)
        if self.used + values.nbytes > self.capacity:
            raise OutOfMemoryError(f"Out of memory allocating {values.nbytes} bytes")
        self.used += values.nbytes
        array = DeviceArray(values, self)
        weakref.finalize(array, self._release, values.nbytes)
        return array

    def _release(self, size):
        self.used -= size


class DeviceArray:
    def __init__(self, values, memory, base=None):
        self._values, self._memory, self._base = values, memory, base

    shape, strides, dtype, ndim, size, itemsize, nbytes, flags = (
        property(operator.attrgetter(f"_values.{name}"))
        for name in ("shape", "strides", "dtype", "ndim", "size", "itemsize", "nbytes", "flags")
    )

    def _derived(self, values):
        is_view = np.may_share_memory(values, self._values)
        return DeviceArray(values, self._memory, self) if is_view else self._memory.hold(values)

    def __len__(self):
        return len(self._values)

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __iter__(self):
        raise TypeError("the host must not loop over a device array")

    def __getitem__(self, index):
        """Whole rows only, and the result stays on the device."""
        if not isinstance(index, int | slice):
            raise TypeError(f"the host must not index a device array with {index!r}")
        return self._derived(self._values[index, ...])

    def get(self):
        self._memory.downloaded += self.nbytes
        return self._values.copy()

    def set(self, values):
        if not isinstance(values, np.ndarray) or (values.dtype, values.shape) != (self.dtype, self.shape):
            raise TypeError("set needs a NumPy array of the same type and shape")
        if not values.dtype.isnative or not (self.flags.c_contiguous or self.flags.f_contiguous):
            raise RuntimeError("set needs native numbers and a contiguous target")
        self._memory.uploaded += self.nbytes
        self._values[...] = values

    def fill(self, value):
        self._values.fill(value)

    def __int__(self):
        assert self.ndim == 0
        return int(self.get())

    def __bool__(self):
        return bool(int(self))

    def __lt__(self, number):
        return self._memory.hold(self._values < number)

    def __truediv__(self, number):
        return self._memory.hold(self._values / number)

    def min(self):
        return self._memory.hold(self._values.min())

    def argmin(self):
        return self._memory.hold(self._values.argmin())

    def view(self, dtype):
        assert np.dtype(dtype).itemsize == self.itemsize
        return self._derived(self._values.view(dtype))

    def ravel(self, order="C"):
        return self._derived(self._values.ravel(order))

    def reshape(self, *shape, order="C"):
        return self._derived(self._values.reshape(*shape, order=order))

    def astype(self, dtype, order="K", copy=True):
        return self._derived(self._values.astype(dtype, order=order, copy=copy))

    def __dlpack_device__(self):
        return 2, 0

    def __dlpack__(self, **_):
        return self
