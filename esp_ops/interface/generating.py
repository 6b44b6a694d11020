"""Random weeks to experiment on."""

from esp_ops.model.costs import Costs
from esp_ops.model.instance import Instance
from esp_ops.planning.flowtime import FlowtimeUnit
from esp_ops.study import generator


def generate(
    n: int = 200,
    *,
    rate: float = 0.0,
    costs: str | Costs = "cs2",
    unit: FlowtimeUnit = "day",
    seed: int = 1,
    scale: int = 1,
) -> Instance:
    """Draw one of the paper's random weeks: six specialties in 32 blocks of 480 minutes.

    Args:
        n: How many patients are waiting. The blocks hold about 160.
        rate: Emergencies a day, the paper's λ.
        costs: One of the paper's cost structures, "cs1" to "cs6", or costs of your own.
        unit: Whether a patient's wait on the list is priced by the "day" or by the "week".
        seed: Chooses the patients. Their operations depend only on this, `n` and `scale`.
        scale: Multiplies the patients, the rate and the rooms: the paper's ρ.

    Returns:
        The instance that `esp-ops generate` writes for the same options.

    Raises:
        InputError: An argument is out of range.
    """
    return generator.generate(n, rate, costs, unit, seed, scale)
