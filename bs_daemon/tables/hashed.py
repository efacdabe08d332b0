"""The LTE and 5G NR search spaces as tables whose rows move in every frame."""

from bs_daemon.tables.table import Row, Table, TableRequest, chosen_l
from protocol.frame.search_space import RNTI_BYTES, SCATTERED, SEARCH_SPACES, scattered_rntis

MOST_CANDIDATES = 64


class Hashed(Table):
    def __init__(self, search: str, request: TableRequest) -> None:
        super().__init__(search, request.n, request.k)
        self.search = search
        self.period, self._candidates = SEARCH_SPACES[search]
        self._l = chosen_l(search, request, min(self.k, MOST_CANDIDATES))
        self.exact = self._l == self.k
        self._rntis = scattered_rntis(self.n, request.seed) if search in SCATTERED else []
        self._rows: dict[tuple[int, int], Row] = {}

    def search_key(self, user: int) -> bytes:
        return self._rntis[user - 1].to_bytes(RNTI_BYTES) if self._rntis else b""

    def row(self, user: int, frame: int = 0) -> Row:
        user, frame = int(user), int(frame)  # pow() refuses NumPy's integers
        key = user, frame % self.period
        if key not in self._rows:
            rnti = self._rntis[user - 1] if self._rntis else user
            slots = self._candidates(rnti, frame % self.period, self.k, self._l)
            self._rows[key] = tuple(slot + 1 for slot in slots)
        return self._rows[key]
