"""The backend protocol on one GPU."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpusched.backends.cuda.chains.annealing import annealing_step, join_first_winner, join_winner
from gpusched.backends.cuda.chains.family_insertion import family_program
from gpusched.backends.cuda.chains.insertion import insertion_program, insertion_words
from gpusched.backends.cuda.evaluation.ranking import Ranker
from gpusched.backends.cuda.runtime.device import WARP, Device
from gpusched.backends.cuda.runtime.pacing import Work
from gpusched.backends.cuda.runtime.programs import STEP_BLOCK, Program
from gpusched.backends.cuda.runtime.raw_kernels import Layout, raw_kernel
from gpusched.backends.cuda.runtime.sources import Source
from gpusched.backends.cuda.runtime.step_kernels import run_step
from gpusched.backends.cuda.shops.decoders import Decoder, decoder_for, evaluation_step
from gpusched.backends.cuda.shops.fronts import packed_flow
from gpusched.backends.cuda.shops.pieces import Evaluator, tuned_evaluator
from gpusched.backends.protocol import Chains, DeviceArray, Moves
from gpusched.backends.shop import Shop

_THREADS_TO_FILL = 512  # on each processor: enough warps to hide its latencies
_Method = TypeVar("_Method", bound=Callable[..., Any])


def _explains_memory(method: _Method) -> _Method:
    @wraps(method)
    def explained(backend: CudaBackend, *arguments: Any, **options: Any) -> Any:
        try:
            return method(backend, *arguments, **options)
        except backend.device.cupy.cuda.memory.OutOfMemoryError:
            raise backend.device.out_of_memory(backend.genes) from None

    return cast(_Method, explained)


class CudaBackend:
    """Serves one search at a time. `checkpoint` is called before each launch, and may raise to stop it."""

    name = "cuda"

    def __init__(self, device: Device, checkpoint: Callable[[], None] = lambda: None) -> None:
        self.device = device
        self.genes = 0  # the longest row so far, for advice when memory runs out
        self._checkpoint = checkpoint

    def population_to_fill(self, shop: Shop) -> int:
        device = self.device
        fits = device.population_that_fits(shop.encoding.length, device.memory_bytes // 2)
        return max(1, min(device.processors * _THREADS_TO_FILL, fits) // WARP) * WARP

    @_explains_memory
    def zeros(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
        if isinstance(shape, tuple) and len(shape) == 2:
            self.genes = max(self.genes, shape[1])
        return self.device.zeros(shape, dtype)

    @_explains_memory
    def upload(self, values: NDArray[Any]) -> DeviceArray:
        return self.device.upload(values)

    @_explains_memory
    def download(self, array: DeviceArray, row: int | None = None) -> NDArray[Any]:
        return (array if row is None else array[row]).get()

    @_explains_memory
    def least(self, values: DeviceArray) -> tuple[int, int]:
        index = int(values.argmin().get())
        return index, int(values[index].get())

    @_explains_memory
    def argsort(self, values: DeviceArray) -> DeviceArray:
        return self.device.cupy.argsort(values, kind="stable")

    @_explains_memory
    def launch(self, step: Callable[..., None], count: int, *arguments: Any, scratch: int = 0) -> None:
        self._run(Program(step), Work(count, 64 + 4 * max(self.genes, scratch)), arguments, words=scratch)

    @_explains_memory
    def rank(self, shop: Shop, keys: DeviceArray, genomes: DeviceArray) -> None:
        self._ranker(shop).rank(keys, genomes, self._checkpoint)

    @_explains_memory
    def evaluate(self, shop: Shop, genomes: DeviceArray, values: DeviceArray) -> None:
        tuned, count = self._prepared(shop, self._evaluator), len(genomes)
        if tuned is None:
            decoder = self._prepared(shop, self._decoder)
            program = decoder.program(evaluation_step(decoder.decode))
            arguments = (decoder.data, shop.encoding.job_base, genomes, values)
            self._run(program, Work(count, decoder.operations), arguments, words=decoder.words)
        else:
            arrays = {"genomes": genomes, "population": count, "values": values, **tuned.arguments}
            kernel = raw_kernel(self.device, tuned.source)
            kernel.run(Work(count, tuned.operations), self._checkpoint, tuned.layout, **arrays)

    @_explains_memory
    def anneal(self, shop: Shop, chains: Chains, moves: Moves, steps: int, key: int) -> None:
        decoder, count = self._prepared(shop, self._decoder), len(chains.values)
        step, stalled = annealing_step(decoder.decode), self.device.empty(count, np.int64)
        arguments = (chains, stalled, decoder.data, shop.encoding.job_base, moves, key)
        work = Work(count, decoder.operations + 4 * shop.encoding.length, steps)
        if not moves.reunite or count <= STEP_BLOCK:
            program = decoder.program(step, join_first_winner if moves.reunite else None)
            self._run(program, work, (*arguments, 0), words=decoder.words, first_step=0)
            return
        # Blocks cannot wait for each other, so the host keeps them in step.
        program, work, turn, low = decoder.program(step), work._replace(steps=1), 0, 0
        while turn < steps:
            self._run(program, work, (*arguments, low), words=decoder.words, first_step=turn)
            winner, is_stalled = self.least(stalled)
            if not is_stalled:
                self.launch(join_winner, count, chains, winner)
            turn, low = (turn + 1, 0) if is_stalled else (turn, winner + 1)

    @_explains_memory
    def reinsert(self, shop: Shop, chains: Chains, window: int, steps: int, key: int) -> None:
        form, data = self._prepared(shop, self._flow)
        program, rows, places = insertion_program, 4 * window + data.jobs // window, window
        tables: tuple[Any, ...] = (data,)
        if shop.encoding.grouped:
            program, tables = family_program, (data, self._prepared(shop, self._family_starts))
            rows, places = 4 * (shop.reinsertion_places(window) + data.jobs), max(window, data.units)
        work, words = Work(len(chains.values), rows * form.stages, steps), insertion_words(form, places)
        self._run(
            program(form, shop.time_type), work, (*tables, chains, window, key), words=words, first_step=0
        )

    @_explains_memory
    def evaluate_orders(self, shop: Shop, orders: DeviceArray, columns: NDArray[Any] | None) -> DeviceArray:
        """The values are where the orders are, on the device or on the host; they go through in chunks."""
        device, on_host, count = self.device, isinstance(orders, np.ndarray), len(orders)
        self.genes = max(self.genes, shop.encoding.length)
        values = np.empty(count, np.int64) if on_host else device.empty(count, np.int64)
        size = orders.dtype.itemsize
        dtype = np.dtype(f"{orders.dtype.kind}{size}" if columns is None else "f4" if size <= 4 else "f8")
        chunk = max(1, device.scratch_bytes // (20 * shop.encoding.length + 9))
        for first in range(0, count, chunk):
            rows = orders[first : first + chunk].astype(dtype, order="C", copy=False)
            part = device.empty(len(rows), np.int64) if on_host else values[first : first + chunk]
            rows = device.upload(rows, "C") if on_host else rows
            genomes, faults = self._ranker(shop).admit(rows, columns, self._checkpoint)
            self.evaluate(shop, genomes, part)
            reject = raw_kernel(device, Source.of("evaluation/reject.cu"))
            reject.run(Work(len(rows), 4), self._checkpoint, Layout(), faults=faults, values=part)
            if on_host:
                values[first : first + chunk] = self.download(part)
        return values

    def _run(self, program: Program, work: Work, arguments: tuple[Any, ...], **options: Any) -> None:
        run_step(self.device, self._checkpoint, program, work, arguments, **options)

    def _prepared(self, shop: Shop, prepare: Callable[[Shop], Any]) -> Any:
        key = (self.device, prepare.__name__)
        if key not in shop.prepared:
            shop.prepared[key] = prepare(shop)
        return shop.prepared[key]

    def _ranker(self, shop: Shop) -> Ranker:
        return self._prepared(shop, self._new_ranker)

    def _new_ranker(self, shop: Shop) -> Ranker:
        return Ranker(self.device, shop.encoding)

    def _decoder(self, shop: Shop) -> Decoder:
        return self.device.upload_fields(decoder_for(shop))

    def _flow(self, shop: Shop) -> tuple[Any, Any]:
        form, data = packed_flow(shop, by_gene=True)
        return form, self.device.upload_fields(data)

    def _family_starts(self, shop: Shop) -> DeviceArray:
        return self.device.upload(shop.encoding.bounds[1:])

    def _evaluator(self, shop: Shop) -> Evaluator | None:
        tuned = tuned_evaluator(shop, self.device.shared_bytes)
        if tuned is not None:
            arrays = {name: value for name, value in tuned.arguments.items() if isinstance(value, np.ndarray)}
            tuned.arguments.update({name: self.device.upload(value) for name, value in arrays.items()})
        return tuned
