"""How much of the paper's grid a study runs."""

from dataclasses import dataclass

from esp_ops.planning.flowtime import FlowtimeUnit


@dataclass(frozen=True)
class Preset:
    """Time limits are in seconds, for a whole week on one core."""

    seeds: int
    seconds: float
    rates: tuple[int, ...]
    method_seeds: int
    method_sizes: tuple[int, ...]
    method_units: tuple[FlowtimeUnit, ...]
    rival_seeds: int
    rival_sizes: tuple[int, ...]
    rival_seconds: float
    scales: tuple[int, ...]
    scale_seconds: float
    order_lists: int


PRESETS = {
    "quick": Preset(
        seeds=2,
        seconds=2.0,
        rates=(0, 3),
        method_seeds=2,
        method_sizes=(140,),
        method_units=("day",),
        rival_seeds=1,
        rival_sizes=(70,),
        rival_seconds=6.0,
        scales=(1, 2, 5),
        scale_seconds=20.0,
        order_lists=10,
    ),
    "documented": Preset(
        seeds=20,
        seconds=3.0,
        rates=(0, 3),
        method_seeds=10,
        method_sizes=(140,),
        method_units=("day",),
        rival_seeds=2,
        rival_sizes=(70,),
        rival_seconds=30.0,
        scales=(1, 2, 3, 4, 5),
        scale_seconds=60.0,
        order_lists=100,
    ),
    "full": Preset(
        seeds=50,
        seconds=30.0,
        rates=(0, 1, 2, 3),
        method_seeds=50,
        method_sizes=(70, 100, 140, 200),
        method_units=("day", "week"),
        rival_seeds=50,
        rival_sizes=(70, 100, 140, 200),
        rival_seconds=1800.0,
        scales=(1, 2, 3, 4, 5),
        scale_seconds=120.0,
        order_lists=100,
    ),
}
