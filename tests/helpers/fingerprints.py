"""The counts of a seeded run, and a digest of every datagram in it. It runs on any release."""

import hashlib
from unittest.mock import patch

import walsh_lab as lab
from walsh_lab.simulation.virtual_cell import VirtualCell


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

    with patch.object(VirtualCell, "_deliver", digesting):
        counts = lab.simulate(lab.Experiment(settings, traffic, case["frames"], receiver)).counts
    counted = {name: count for name, count in counts.items() if count and name != "cpu_ns"}
    counted["udp_bytes_down"] -= sum(len(r) for r in refusals if b"\x00\xaeclient_too" not in r)
    return {"counts": counted, "datagrams": digest.hexdigest()[:16]}
