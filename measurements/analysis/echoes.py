"""Finding the echoes in a time response, and saying what each one is."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from measurements.analysis.transform import Response, impedance

MAX_ECHOES = 30
DOUBLET = 1.6  # Opposite peaks closer than this many resolutions are one reactive discontinuity.
SURROUNDINGS = 4  # Resolutions on each side of a peak, which show the slope that it stands on.


@dataclass(frozen=True)
class Echo:
    index: int
    time_s: float
    height: float  # Of the impulse.
    tail: int = 0  # The samples after it in which noise on its slope made further peaks.


@dataclass(frozen=True)
class Discontinuity:
    time_s: float
    size: float  # The change in ρ; for a reactive one, the height of its spike.
    kind: str | None = None  # Resistive, capacitive or inductive. Unknown without a step response.
    reads_as: str | None = None
    impedance_ohm: float | None = None  # After it.
    capacitance_f: float | None = None  # In shunt.
    inductance_h: float | None = None  # In series.


def find_echoes(response: Response, threshold: float) -> list[Echo]:
    """Peaks above the threshold, the noise and the side lobes of stronger peaks, in order of time."""
    time_s, size = response.time_s, np.abs(response.impulse)
    noise = 7 * float(np.quantile(size, 0.25)) * (2 if response.step is not None else 1)
    floor = max(threshold, noise)
    floor = min(floor, max(threshold, 0.5 * size.max())) if size.max() > 8 * np.median(size) else floor
    peaks = 1 + np.flatnonzero((size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:]) & (size[1:-1] > floor))
    peaks = peaks[time_s[peaks] >= response.earliest_s]
    echoes: list[Echo] = []
    for index in peaks[np.argsort(-size[peaks])][: 10 * MAX_ECHOES]:
        if (owner := _on_the_tail_of(response, index, echoes, noise)) is not None:
            echo = echoes[owner]
            echoes[owner] = replace(echo, tail=max(echo.tail, int(index) - echo.index))
        elif len(echoes) < MAX_ECHOES and not _is_ringing(response, index, echoes, noise):
            before, top, after = size[index - 1 : index + 2]
            shift = (before - after) / (2 * (before - 2 * top + after))
            height = np.copysign(top - (before - after) * shift / 4, response.impulse[index])
            when = time_s[index] + shift * (time_s[1] - time_s[0])
            echoes.append(Echo(int(index), float(when), float(height)))
    return sorted(echoes, key=lambda echo: echo.index)


def _on_the_tail_of(response: Response, index: int, stronger: list[Echo], noise: float) -> int | None:
    """Which echo's slope runs on under this peak, if the peak stands no higher above it than noise does."""
    if response.step is None or not stronger:
        return None
    reach = round(SURROUNDINGS * response.resolution_s / (response.time_s[1] - response.time_s[0]))
    upright = response.impulse * np.sign(response.impulse[index])
    slope = np.median(upright[max(index - reach, 0) : index + reach + 1])
    if slope <= 0 or upright[index] - slope > noise:
        return None
    for number, echo in enumerate(stronger):
        between = upright[min(index, echo.index) : max(index, echo.index) + 1]
        if upright[echo.index] > 0 and np.median(between) > slope / 2:
            return number
    return None


def _is_ringing(response: Response, index: int, stronger: list[Echo], noise: float) -> bool:
    height, ringing = response.impulse[index], 0.0
    for echo in stronger:
        apart_s = abs(response.time_s[index] - echo.time_s)
        # A transform's side lobes wrap round from one end of its range to the other.
        apart = min(apart_s, response.time_s[-1] - response.time_s[0] - apart_s) / response.resolution_s
        ringing += abs(echo.height) * response.side_lobe * min(1.0, 2 / max(apart, 1e-9))
        between = response.impulse[min(index, echo.index) : max(index, echo.index) + 1]
        valley = (between / height).min()
        by_noise = response.step is not None and apart < 1 and valley > 1 - noise / abs(height)
        if valley > 0.75 or (by_noise and valley > 0):  # A bump on the other's flank.
            return True
    return bool(abs(height) <= 1.3 * ringing)


def discontinuities(response: Response, echoes: list[Echo], z0: float) -> list[Discontinuity]:
    """Each echo as a step in impedance, or each close pair of opposite echoes as a reactance."""
    step = response.step
    if step is None:
        return [Discontinuity(echo.time_s, echo.height) for echo in echoes]
    extents = _extents(response, echoes)
    changes = [float(step[last] - step[first]) for first, last in extents]
    found, number = [], 0
    while number < len(echoes):
        echo, after = echoes[number], number + 1
        if (
            after < len(echoes)
            and echoes[after].time_s - echo.time_s < _doublet_s(response, echoes[after])
            and changes[number] * changes[after] < 0
            and abs(changes[after]) > 0.2 * abs(changes[number])
        ):
            reactive = _reactive(response.time_s, step, extents[number][0], extents[after][1], echo, z0)
            net = changes[number] + changes[after]
            if abs(net) > abs(reactive.size):  # A small spike on the edge of a larger step.
                found.append(replace(reactive, impedance_ohm=None))
                found.append(_resistive(echoes[after], float(step[extents[after][1]]), net, z0))
            else:
                found.append(reactive)
            number += 2
        else:
            found.append(_resistive(echo, float(step[extents[number][1]]), changes[number], z0))
            number += 1
    trusted_s = response.levels_until_s
    return [
        each if each.time_s < trusted_s else Discontinuity(each.time_s, each.size, each.kind)
        for each in found
    ]


def _doublet_s(response: Response, second: Echo) -> float:
    """How soon the second of a pair must come. Noise moves the summit of a slow tail."""
    return (SURROUNDINGS if second.tail else DOUBLET) * response.resolution_s


def _extents(response: Response, echoes: list[Echo]) -> list[tuple[int, int]]:
    """The samples that belong to each echo: out to where it has died away, or its neighbour takes over."""
    impulse, step = response.impulse, response.step
    assert step is not None
    reach = max(1, round(1.5 * response.resolution_s / (response.time_s[1] - response.time_s[0])))
    borders = [0]
    for one, other in pairwise(echoes):
        between = np.s_[one.index : other.index + 1]
        opposite = one.height * other.height < 0
        turn = np.argmax(step[between] * one.height) if opposite else np.argmin(np.abs(impulse[between]))
        borders.append(one.index + int(turn))
    borders.append(impulse.size - 1)
    extents = []
    for echo, earliest, latest in zip(echoes, borders, borders[1:], strict=False):
        # Averaging over the window's ripple, and over noise, lets a slow tail be followed to its end.
        stride = max(reach, echo.tail // 2)
        tail = step[echo.index : latest + 1] * np.sign(echo.height)
        settled = np.flatnonzero(tail[stride:] - tail[:-stride] <= 0.002 * abs(echo.height))
        last = echo.index + max(int(settled[0]), stride) if settled.size else latest
        extents.append((max(echo.index - reach, earliest), min(last, latest)))
    return extents


def _resistive(echo: Echo, level: float, change: float, z0: float) -> Discontinuity:
    if abs(level) > 0.9 and level * change > 0:
        name = "open" if level > 0 else "short"
    else:
        name = "rise in impedance" if change > 0 else "fall in impedance"
    if abs(change) > 2 * abs(echo.height):
        name += f", slowly: line loss or {'series C' if change > 0 else 'shunt L'}"
    ohms = float(impedance(np.array(level), z0)) if level < 0.98 else None
    return Discontinuity(echo.time_s, change, "resistive", name, ohms)


def _reactive(
    time_s: np.ndarray, step: np.ndarray, first: int, last: int, echo: Echo, z0: float
) -> Discontinuity:
    spike = step[first : last + 1] - step[first]
    top = int(np.argmax(spike * echo.height))
    capacitive, size = echo.height < 0, float(spike[top])
    before, after = (float(ohms) for ohms in impedance(step[[first, last]], z0))
    capacitance_f = inductance_h = None
    when = echo.time_s
    # Where the line goes on as before, the spike's area is the element. Past a short or an open, none does.
    if abs(spike[-1]) < 0.3 * abs(size) and abs(step[first]) < 0.9:
        area = abs(float(spike.sum() - spike[-1] * (spike.size - top)) * (time_s[1] - time_s[0]))
        # The area is the time constant, by which the spike's top lags the element.
        when = max(when, float(time_s[first + top]) - area)
        if capacitive:
            capacitance_f = float(2 * area / before)
        else:
            inductance_h = float(2 * area * before)
    kind, reads_as = ("capacitive", "dip") if capacitive else ("inductive", "spike")
    return Discontinuity(
        when, size, kind, reads_as, after if step[last] < 0.98 else None, capacitance_f, inductance_h
    )
