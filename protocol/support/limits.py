"""Every stated limit and protocol time, in one place. docs/operations.md explains them."""

MAX_POOL_USERS = 4000
MAX_POOL_CODES = 1024
MAX_POOLS = 1000
MAX_CLASSES = 32
MAX_USERS = 100_000
MAX_USER_NUMBER = 2**31 - 1
MAX_SPREADING_FACTOR = 2048
MAX_FACTORS = 8  # in a tree pool
MAX_WAIT = 60  # frames; the kernel keeps a user's queue in 64 bits
MAX_SPURT_FRAMES = 1_000_000
MAX_TAPS = 12
MAX_ANTENNAS = 8
MAX_TAP_DELAY = 256  # chips
GEOMETRY_DB = -30, 60
MAX_NAME_BYTES = 64
MAX_CONFIG_BYTES = 1 << 20
MAX_KEY_PARTS = 16  # of a dotted key; the TOML parser takes time in their square
MAX_DATA_FILE_BYTES = 128 << 20  # numpy.savetxt writes the largest pool in 98 MiB
# The largest pool, with room for headings, labels and notes.
MAX_SHEET_ROWS, MAX_SHEET_COLUMNS = MAX_POOL_USERS + 100, MAX_POOL_CODES + 100
MAX_TABLE_CELLS = MAX_SHEET_ROWS * MAX_SHEET_COLUMNS
MAX_JSON_GROUPS = 500_000  # arrays, objects and keys
MAX_ARRAY_BYTES = 40 << 20  # the largest pool as doubles, unpacked
MAX_WORKSHEET_BYTES = 200 << 20  # and as XML

MAX_PLAYED_USERS = 2000
MAX_PLAYED_SCHEMES = 4
MAX_WEB_REQUEST_BYTES = 1024
MAX_WEB_HEADER_BYTES = 1 << 20  # a browser sends us the cookies of every program on localhost

DEFAULT_DATAGRAM = 1400
MIN_DATAGRAM = 768  # holds any message that is not sent in parts
MAX_DATAGRAM = 65_000
MAX_REQUEST_BYTES = 1400
MAX_BODY_BYTES = 1 << 20
MAX_PARTS = 2048
USERS_PER_REQUEST = 32
USERS_PER_TREE_DEMAND = 12  # each has a size for every frame
DEMAND_FRAMES = 128

MAX_SESSIONS = 30_000
MAX_OBSERVERS = 16
UNPROVEN_REPLIES_PER_SECOND = 20_000
SESSION_REQUESTS_PER_SECOND = 200  # plus one for each user that the session holds
DESCRIPTIONS_PER_SECOND = 50

RENEW_MS = 500
TAKEOVER_MS = 1200
TOKEN_MS = 3000
# Not shorter than TOKEN_MS, so that a recorded token cannot reopen an expired session.
SESSION_MS = 3000
