"""How a load test is run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ms_client.detect.detection import ReceiverOptions
from ms_client.run.impairment import Impairment
from protocol.support.errors import InputError
from protocol.support.plain import make_fields_plain
from walsh_lab.parallel import cores
from walsh_lab.simulation.workload import Workload

MOST_PROCESSES = 12  # each is an observer
USUAL_ATTACH_RATE = 5000.0


@dataclass(frozen=True)
class LoadOptions:
    """`users` picks the mobiles, else the daemon's first `clients`, else all its users."""

    users: Sequence[int] | None = None
    clients: int | None = None
    seconds: float | None = None  # by default 10, or the length of the trace
    workload: Workload = field(default_factory=Workload)
    receiver: ReceiverOptions = field(default_factory=ReceiverOptions)
    impairment: Impairment = field(default_factory=Impairment)
    sockets: int | None = None
    processes: int | None = None
    attach_rate: float = USUAL_ATTACH_RATE
    churn: float = 0.0
    key: bytes | None = None
    scheme: str | None = None  # what the daemon must be running
    air: str | None = None
    class_keys: Mapping[str, object] = field(default_factory=dict)  # flags that must reach a user

    def __post_init__(self) -> None:
        make_fields_plain(self)
        if self.seconds is not None and not 0 < self.seconds <= 86_400:
            raise InputError(f"--seconds {self.seconds}: give more than 0, and at most a day")
        if not 1 <= self.attach_rate <= 1e6:
            raise InputError(f"--attach-rate {self.attach_rate}: give 1 to 1,000,000 a second")
        if not 0 <= self.churn <= 10_000:
            raise InputError(f"--churn {self.churn}: give 0 to 10,000 a second")
        if self.processes is not None and not 1 <= self.processes <= MOST_PROCESSES:
            raise InputError(f"--processes {self.processes}: give 1 to {MOST_PROCESSES}")

    @property
    def most_processes(self) -> int:
        return self.processes or min(cores(), MOST_PROCESSES)
