"""A whole blind scheme. Try it with:

walsh-lab compare --plugin examples/two_hashes.py --scheme two-hashes,sparse:2,pooled-blind
"""

from hashlib import blake2b

import protocol


@protocol.blind_scheme("two-hashes")
def candidates(user, frame, k):
    """Nothing is signalled. A mobile tries two hashed codes, which change in every frame."""
    digest = blake2b(f"{user} {frame}".encode(), digest_size=8).digest()
    first = int.from_bytes(digest[:4]) % k
    step = 1 + int.from_bytes(digest[4:]) % max(1, k - 1)  # so that the second is another code
    return [first, (first + step) % k]
