"""The product form, summed by eliminating one link at a time.

A forward table T(k) holds the weight of the routes added so far, by the units k that they take on
the open links. A backward table B(k) holds the weight of all else, given k. Then G = sum T B, and
a route with usage a is accepted with weight sum T(k) B(k + a). That cancels for tiny losses, so
the differences B(k) - B(k + e_j) can be carried back beside B, as sums of positive terms.

Routes run at x = load exp(-A'y), and closing link j weights its idle units by exp(-y_j idle).
That tilt changes no ratio, and keeps the tables in range at any load.

A route whose arrivals are not Poisson sees the network at its own rate, which moves with its
calls. Its loss comes from a table T in which the weight of n such calls is multiplied by that rate.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lossopt.link.occupancy import refusal
from lossopt.product_form.poisson_tables import poisson_weights, table_ends
from lossopt.product_form.presolve import Part
from lossopt.product_form.tilt import rough_tilt
from lossopt.support.arrays import Floats, Ints
from lossopt.support.compilation import kernel
from lossopt.support.progress import report

from .elimination_order import Bucket, find_order
from .sums import Sums

# Below this loss, 1 - accepted has lost more than four digits.
_CANCELS = 1e-4
_FORWARD, _BACKWARD, _INNER = 0, 1, 2
# A table is rescaled only when its peak leaves this range, since that takes a pass over it.
_LEAST_PEAK, _MOST_PEAK = 1e-20, 1e20
# Up to these Erlangs the empty state alone has a chance of e^-100, so tables need no tilt.
_LIGHT_LOAD = 100
_CELLS_A_CALL = 200_000_000  # so that Ctrl-C is heard


@dataclass(frozen=True)
class Elimination:
    """An order of buckets, and the predicted work in multiplications."""

    part: Part
    buckets: list[Bucket]
    watch: int
    work: float

    def run(self) -> Sums:
        tables = _Tables(self.part, self.buckets)
        sums = tables.backward(self.watch, differences=False)
        if self.watch < 0 and tables.least_chance < _CANCELS:
            sums = tables.backward(self.watch, differences=True)
        return sums


def plan_elimination(part: Part, watch: int = -1) -> Elimination | None:
    order = find_order(part)
    if order is None:
        return None
    buckets, forward_work = order
    passes = 3.0  # forward, and backward with or without differences
    if part.slope is not None:  # each such route is left out of its bucket in turn, by halves
        passes += 2 + math.log2(max(np.count_nonzero(part.slope[list(b.routes)]) for b in buckets))
    return Elimination(part, buckets, watch, passes * forward_work)


@dataclass(frozen=True)
class _Factor:
    """Weights at some points of a bucket's table."""

    points: Ints
    values: Floats


class _Tables:
    def __init__(self, part: Part, buckets: list[Bucket]) -> None:
        self.part, self.buckets = part, buckets
        self.arrays, self.most = part.arrays(), table_ends(part)
        self.base, self.slope = part.arrivals()
        self.y, self.kept = np.zeros(len(part.capacity)), np.ones(len(part.load))
        if np.maximum(part.load, self.base).sum() > _LIGHT_LOAD:
            self.y, self.kept = rough_tilt(part)
        self.least_chance = 1.0
        self.by_link = part.usage.tocsr()
        self.log_normaliser = float(self.y @ part.capacity)
        # By bucket: T before the routes that are not Poisson, T, and T with the link summed out.
        self.poisson: list[Floats] = []
        self.full: list[Floats] = []
        self.closed: list[Floats] = []
        self.merged: list[list[Floats]] = []
        for bucket in buckets:
            report("Summing out links", len(self.full) / len(buckets) / 2)
            self._forward(bucket)

    def _forward(self, bucket: Bucket) -> None:
        shape = self.part.capacity[list(bucket.axes)] + 1
        table = np.ones([1] * len(shape))
        self.merged.append([])
        for child in bucket.children:
            self.merged[-1].append(table)
            own = self._laid_out(child, bucket)
            table = _convolve(table, _points(own), shape) if table.size > 1 else own
            table = self._rescaled(table)
        for bursty in (False, True):
            if bursty:
                self.poisson.append(table)
            for r in self._routes(bucket, bursty=bursty):
                factor, log_scale = self._route(r, bucket)
                self.log_normaliser += log_scale
                table = self._rescaled(_convolve(table, factor, shape))
        self.full.append(table)
        self.closed.append(np.tensordot(self._idle_weight(bucket)[: len(table)], table, 1))
        if len(shape) == 1:
            self.log_normaliser += math.log(self.closed[-1])

    def backward(self, watch: int, *, differences: bool) -> Sums:
        """B is row 0 of a stack of tables; row 1 + i is its difference along axis i, if asked."""
        n_routes, refused = len(self.base), np.zeros(len(self.y))
        sums = Sums(
            np.empty(n_routes), np.ones(n_routes), refused, self.log_normaliser, np.zeros(0)
        )
        above: dict[int, Floats] = {}
        for b in reversed(range(len(self.buckets))):
            report("Summing out links", 1 - b / len(self.buckets) / 2)
            bucket, table = self.buckets[b], self.full[b]
            stack = self._opened(above.pop(b, np.ones(1)), bucket, differences)
            law = _first_axis(table, stack[0])
            total, j = law.sum(), bucket.axes[0]
            refused[j] += self._poisson_refused(j, law / total)
            if j == watch:
                sums = sums._replace(law=law / total)
            for r in self._routes(bucket, bursty=False):
                sums.loss[r] = self._loss(self._usage(r, bucket), bucket, table, stack, total)
            bursty = self._routes(bucket, bursty=True)
            for r, others in self._each_left_out(bursty, bucket, self.poisson[b]):
                self._add_bursty(r, bucket, others, stack, sums)
            if bucket.children:
                for r in bucket.routes:
                    stack = _correlate(stack, self._route(r, bucket)[0])
                above.update(self._handed_down(b, stack))
        return sums

    def _routes(self, bucket: Bucket, *, bursty: bool) -> list[int]:
        return [r for r in bucket.routes if (self.slope[r] != 0) == bursty]

    def _poisson_refused(self, j: int, law: Floats) -> float:
        """Poisson arrivals see the link's law over time."""
        on = slice(self.by_link.indptr[j], self.by_link.indptr[j + 1])
        routes, sizes = self.by_link.indices[on], self.by_link.data[on]
        return float((self.part.load[routes] * (self.slope[routes] == 0)) @ refusal(law, sizes))

    def _each_left_out(
        self, routes: Sequence[int], bucket: Bucket, table: Floats
    ) -> Iterator[tuple[int, Floats]]:
        """Each route, with the table after all the other routes are added, up to a factor."""
        if len(routes) <= 1:
            yield from ((r, table) for r in routes)
            return
        shape, half = self.part.capacity[list(bucket.axes)] + 1, len(routes) // 2
        for left_out, added in ((routes[:half], routes[half:]), (routes[half:], routes[:half])):
            grown = table
            for r in added:
                grown = _convolve(grown, self._route(r, bucket)[0], shape)
                grown /= grown.max()
            yield from self._each_left_out(left_out, bucket, grown)

    def _add_bursty(
        self, r: int, bucket: Bucket, others: Floats, stack: Floats, sums: Sums
    ) -> None:
        shape, usage = self.part.capacity[list(bucket.axes)] + 1, self._usage(r, bucket)
        factor = self._route(r, bucket)[0]
        rate = (self.base[r] + self.slope[r] * np.arange(len(factor.values))).clip(0)
        seen = _convolve(others, _Factor(factor.points, factor.values * rate), shape)
        total = _first_axis(seen, stack[0]).sum()
        erlangs = total / _first_axis(_convolve(others, factor, shape), stack[0]).sum()
        sums.offered[r] = erlangs / self.part.load[r]
        sums.loss[r] = self._loss(usage, bucket, seen, stack, total)
        for i in np.flatnonzero(usage).tolist():
            on_link = usage * (np.arange(len(usage)) == i)
            sums.refused[bucket.axes[i]] += erlangs * self._loss(
                on_link, bucket, seen, stack, total
            )

    def _handed_down(self, b: int, stack: Floats) -> dict[int, Floats]:
        """Each child's backward stack: this one, with the other children's tables summed in."""
        bucket, result = self.buckets[b], {}
        for child, earlier in zip(bucket.children[::-1], self.merged[b][::-1], strict=True):
            axes = [bucket.axes.index(j) for j in self.buckets[child].axes[1:]]
            box = np.ones(len(bucket.axes), np.int64)
            box[axes] = np.array(stack.shape[1:])[axes]
            rows = stack[[0, *(1 + i for i in axes)]] if len(stack) > 1 else stack
            mine = _correlate(rows, _points(earlier), box)
            rest = [i for i in range(len(box)) if i not in axes]
            mine = mine.transpose(0, *(1 + i for i in axes + rest))
            result[child] = mine.reshape(len(rows), *box[axes])
            if child != bucket.children[0]:
                stack = _correlate(stack, _points(self._laid_out(child, bucket)))
        return result

    def _loss(self, a: Ints, bucket: Bucket, table: Floats, stack: Floats, total: float) -> float:
        y = self.y[list(bucket.axes)]

        def share(row: int, shifts: Ints) -> float:
            tilt = np.exp(-(shifts @ y))
            return float(_overlap(table, stack[row], shifts) @ tilt / total)

        loss = 1 - share(0, a[None])
        self.least_chance = min(self.least_chance, loss)
        if len(stack) == 1 or loss >= _CANCELS:
            return loss
        # Add the call one unit at a time; it is lost at exactly one of them.
        loss, done = 0.0, np.zeros_like(a)
        for i in np.flatnonzero(a).tolist():
            shifts = np.tile(done, (a[i], 1))
            shifts[:, i], done[i] = np.arange(a[i]), a[i]
            loss += share(1 + i, shifts)
        return loss

    def _opened(self, closed: Floats, bucket: Bucket, differences: bool) -> Floats:
        idle = self._idle_weight(bucket)
        stack = closed[:, None] * idle.reshape(-1, *[1] * (closed.ndim - 1))
        if not differences:
            return stack
        # One more unit on the newly opened link is refused only in its last state, when it is full.
        when_full = np.zeros_like(stack[:1])
        when_full[0, -1] = closed[0]
        return np.concatenate([stack[:1], when_full, stack[1:]])

    def _idle_weight(self, bucket: Bucket) -> Floats:
        j = bucket.axes[0]
        return np.exp(-self.y[j] * np.arange(self.part.capacity[j], -1, -1))

    def _laid_out(self, child: int, bucket: Bucket) -> Floats:
        """A child's table on its parent's axes."""
        own = self.buckets[child].axes[1:]
        axes = [*own, *(j for j in bucket.axes if j not in own)]
        table = self.closed[child]
        table = table.reshape(table.shape + (1,) * (len(axes) - len(own)))
        return np.ascontiguousarray(table.transpose([axes.index(j) for j in bucket.axes]))

    def _usage(self, r: int, bucket: Bucket) -> Ints:
        starts, links, sizes = self.arrays
        usage = np.zeros(len(bucket.axes), np.int64)
        for k in range(starts[r], starts[r + 1]):
            usage[bucket.axes.index(links[k])] = sizes[k]
        return usage

    def _route(self, r: int, bucket: Bucket) -> tuple[_Factor, float]:
        base, slope = self.base[r] * self.kept[r], self.slope[r] * self.kept[r]
        weights, log_scale = poisson_weights(base, self.most[r], slope)
        points = np.outer(np.arange(len(weights)), self._usage(r, bucket))
        return _Factor(points, weights), log_scale

    def _rescaled(self, table: Floats) -> Floats:
        peak = table.max()
        if _LEAST_PEAK < peak < _MOST_PEAK:
            return table
        self.log_normaliser += math.log(peak)
        return table / peak


def _first_axis(table: Floats, other: Floats) -> Floats:
    """table * other, summed over all axes but the first, at the length that `other` has there."""
    sums, joint = np.zeros(len(other)), table * other[tuple(map(slice, table.shape))]
    sums[: len(table)] = joint.reshape(len(table), -1).sum(axis=1)
    return sums


def _points(table: Floats) -> _Factor:
    return _Factor(np.ascontiguousarray(np.argwhere(table)), table[table != 0])


def _convolve(table: Floats, factor: _Factor, shape: Ints) -> Floats:
    """The table of the sum of two independent occupancies, within the capacities."""
    grown = np.zeros(
        np.where((factor.points.max(axis=0) > 0) | (np.array(table.shape) > 1), shape, 1)
    )
    _shifted(_FORWARD, table, grown, factor.points, factor.values)
    return grown


def _correlate(stack: Floats, factor: _Factor, box: Ints | None = None) -> Floats:
    """sum of value * stack[:, k + point], for k within `box`."""
    result = np.zeros(stack.shape if box is None else (len(stack), *box))
    for row, source in zip(result, stack, strict=True):
        _shifted(_BACKWARD, row, source, factor.points, factor.values)
    peak = result[0].max()
    return result if _LEAST_PEAK < peak < _MOST_PEAK else result / peak


def _overlap(table: Floats, other: Floats, shifts: Ints) -> Floats:
    """sum over k of table[k] * other[k + shift], for each shift."""
    sums = np.zeros(len(shifts))
    _shifted(_INNER, table, other, shifts, sums)
    return sums


def _shifted(mode: int, near: Floats, far: Floats, points: Ints, values: Floats) -> None:
    shapes = np.array(near.shape), np.array(far.shape)
    step = max(1, _CELLS_A_CALL // near.size)
    for at in range(0, len(values), step):
        some = slice(at, at + step)
        _pair_cells(mode, near.reshape(-1), far.reshape(-1), *shapes, points[some], values[some])


@kernel
def _pair_cells(
    mode: int,
    near: Floats,
    far: Floats,
    near_shape: Ints,
    far_shape: Ints,
    points: Ints,
    values: Floats,
) -> None:
    """Visit near[k] with far[k + point]: add to far, add to near, or sum their products."""
    d = len(near_shape)
    near_step, far_step = np.empty(d, np.int64), np.empty(d, np.int64)
    near_step[d - 1] = far_step[d - 1] = 1
    for i in range(d - 2, -1, -1):
        near_step[i] = near_step[i + 1] * near_shape[i + 1]
        far_step[i] = far_step[i + 1] * far_shape[i + 1]
    box, index = np.empty(d, np.int64), np.zeros(d, np.int64)
    for p in range(len(values)):
        value, a, b, cells = values[p], 0, 0, 1
        for i in range(d):
            box[i] = max(0, min(near_shape[i], far_shape[i] - points[p, i]))
            b += points[p, i] * far_step[i]
            cells *= box[i]
        if cells == 0 or (value == 0 and mode != _INNER):
            continue
        # Trailing axes that are whole in both tables make one unbroken run.
        last = d - 1
        while last > 0 and box[last] == near_shape[last] and box[last] == far_shape[last]:
            last -= 1
        run = np.uint64(box[last] * near_step[last])
        while True:
            u, v = np.uint64(a), np.uint64(b)  # unsigned indices need no test for wrapping round
            if mode == _FORWARD:
                for k in range(run):
                    far[v + k] += value * near[u + k]
            elif mode == _BACKWARD:
                for k in range(run):
                    near[u + k] += value * far[v + k]
            else:
                total = 0.0
                for k in range(run):
                    total += near[u + k] * far[v + k]
                values[p] += total
            i = last - 1
            while i >= 0 and index[i] + 1 == box[i]:
                a, b, index[i] = a - index[i] * near_step[i], b - index[i] * far_step[i], 0
                i -= 1
            if i < 0:
                break
            a, b, index[i] = a + near_step[i], b + far_step[i], index[i] + 1
