"""The counts of a seeded run, and a digest of every datagram in it."""

import hashlib
from contextlib import contextmanager
from unittest.mock import patch

import walsh_lab as lab
from ms_client.mobile.endpoint import Endpoint
from protocol.wire import messages as wire
from protocol.wire.codec import Codec
from walsh_lab.simulation.observer import Observer
from walsh_lab.simulation.virtual_cell import VirtualCell


@contextmanager
def attaching_as_in_0_4():
    """Clients claim revision 0 until they are refused, and then ask again at once with their own.

    The stored digests cover that exchange, which the station must answer for such clients.
    """
    encode, control, take = Codec.encode, Endpoint._control, Observer._take
    refused_tokens = set()

    def posing(codec, message):
        if isinstance(message, wire.Attach | wire.Observe) and message.token not in refused_tokens:
            message = message._replace(level=0)
        return encode(codec, message)

    def is_too_old(message):
        return isinstance(message, wire.Refused) and message.reason == "client_too_old"

    def mobile_hears(endpoint, message, now_ns):
        if is_too_old(message):
            refused_tokens.add(message.token)
            endpoint._membership.start(now_ns)
        else:
            control(endpoint, message, now_ns)

    def observer_hears(observer, message, now_ns):
        if is_too_old(message):
            refused_tokens.add(message.token)
            observer._ask_ns = now_ns
        else:
            take(observer, message, now_ns)

    with (
        patch.object(Codec, "encode", posing),
        patch.object(Endpoint, "_control", mobile_hears),
        patch.object(Observer, "_take", observer_hears),
    ):
        yield


def fingerprint(case):
    settings = lab.parse_settings(case["config"])
    traffic = lab.Voice(case["activity"], 3, 6)
    receiver = lab.ReceiverOptions(seed=3, **case["receiver"])
    digest, deliver = hashlib.sha256(), VirtualCell._deliver
    refusals = []  # their wording is for people, and may change

    def digesting(cell, port, datagrams):
        for datagram in datagrams:
            is_refusal = datagram.startswith(b"\xa7refused", 2)
            (refusals.append if is_refusal else digest.update)(datagram)
        deliver(cell, port, datagrams)

    with attaching_as_in_0_4(), patch.object(VirtualCell, "_deliver", digesting):
        counts = lab.simulate(lab.Experiment(settings, traffic, case["frames"], receiver)).counts
    counted = {name: count for name, count in counts.items() if count and name != "cpu_ns"}
    counted["udp_bytes_down"] -= sum(len(r) for r in refusals if b"\x00\xaeclient_too" not in r)
    return {"counts": counted, "datagrams": digest.hexdigest()[:16]}
