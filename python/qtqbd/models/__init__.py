"""Ready-made queueing models. Each solves to a distribution with the figures of `QueueFigures`."""

from .measures import (
    QueueDistribution,
    QueueFigures,
    QueueProcessDistribution,
    ShortestQueueDistribution,
    ShortestQueuesDistribution,
)
from .networks import (
    coupled_processors,
    fork_join,
    jackson,
    nonpreemptive_priority,
    polling,
    preemptive_priority,
    shortest_queue,
    switch,
    tandem,
)
from .phases import MAP, PH
from .stations import bmap_ph_1, breakdowns, map_ph_1, mmc, retrial, slotted_queue

__all__ = [
    "MAP",
    "PH",
    "QueueDistribution",
    "QueueFigures",
    "QueueProcessDistribution",
    "ShortestQueueDistribution",
    "ShortestQueuesDistribution",
    "bmap_ph_1",
    "breakdowns",
    "coupled_processors",
    "fork_join",
    "jackson",
    "map_ph_1",
    "mmc",
    "nonpreemptive_priority",
    "polling",
    "preemptive_priority",
    "retrial",
    "shortest_queue",
    "slotted_queue",
    "switch",
    "tandem",
]
