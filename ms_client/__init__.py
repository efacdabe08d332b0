"""The mobile: detection, the core that attaches and listens, and its UDP runner."""

from protocol.support.lazy import lazy_names

_HOMES = {
    "ms_client.detect.detection": ["ReceiverOptions", "Work"],
    "ms_client.mobile.endpoint": ["Endpoint"],
    "ms_client.mobile.traffic": ["Exactly", "Independent", "Trace", "Voice"],
    "ms_client.run.impairment": ["Impairment"],
    "ms_client.run.runner": ["Runner"],
}
__all__, __getattr__, __dir__ = lazy_names(__name__, _HOMES)
