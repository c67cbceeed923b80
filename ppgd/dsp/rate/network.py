"""Weighs the evidence with a neural network that has one hidden layer.

It gives the log-odds of four statements about the signal. Log-odds are log(p / (1 - p)), so 0 is an even chance.
"""

from collections.abc import Sequence
from typing import Annotated

from ppgd.dsp.kernels.state import State, kernel
from ppgd.dsp.rate import weights
from ppgd.dsp.rate.evidence import Evidence

INPUTS = len(Evidence.__annotations__)
UNITS = 96  # With half as many hidden units, fits from different random seeds differ by several points.
# There is a pulse; the beats' rate is right; the spectrum's rate is right; the signal is an alias of the mains.
STATEMENTS = range(4)
PULSE, BY_BEATS, BY_SPECTRUM, INTERFERENCE = STATEMENTS
OUTPUTS = len(STATEMENTS)
IMPOSSIBLE = -10.0  # The log-odds given to a statement that is ruled out.


class Network(State):
    """The network's weights, and the values of its layers for the latest evidence."""

    first: Annotated[list[float], (INPUTS + 1) * UNITS]  # A row of weights for each input, then the biases.
    second: Annotated[list[float], (UNITS + 1) * OUTPUTS]  # A row for each hidden unit, then the biases.
    inputs: Annotated[list[float], INPUTS]
    units: Annotated[list[float], UNITS]
    odds: Annotated[list[float], OUTPUTS]


def prepare(network: Network, first: Sequence[float] = weights.FIRST, second: Sequence[float] = weights.SECOND) -> None:
    """Load the weights of the two layers."""
    network.first[:] = first
    network.second[:] = second


@kernel
def weigh(network: Network, evidence: Evidence) -> None:
    """Run the network on the evidence, and leave the log-odds of each statement in `network.odds`."""
    weights.gather(evidence, network.inputs)
    for j in range(UNITS):
        total = network.first[INPUTS * UNITS + j]
        for i in range(INPUTS):
            total += network.inputs[i] * network.first[i * UNITS + j]
        network.units[j] = total
    for k in range(OUTPUTS):
        network.odds[k] = network.second[UNITS * OUTPUTS + k]
    for j in range(UNITS):
        unit = max(0.0, network.units[j])
        for k in range(OUTPUTS):
            network.odds[k] += unit * network.second[j * OUTPUTS + k]


@kernel
def rule_out(network: Network, statement: int) -> None:
    network.odds[statement] = IMPOSSIBLE
