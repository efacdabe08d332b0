from setuptools import Extension, setup

HEADERS = [
    "protocol/support/words.h",
    "protocol/support/avx2.h",
    *(f"protocol/air/{name}.h" for name in ("viterbi", "rate_search", "noise", "rake")),
    *(f"bs_daemon/station/{name}.h" for name in ("counting", "waiting")),
]

# optional=True: without a compiler the install succeeds, and each kernel's plain twin takes over.
setup(
    ext_modules=[
        Extension(
            name,
            [name.replace(".", "/") + ".c"],
            depends=HEADERS,
            libraries=["m"],
            # Python's own -fwrapv, and trapping maths, would keep loops from being vectorised.
            extra_compile_args=["-O3", "-fno-wrapv", "-fno-trapping-math"],
            py_limited_api=True,
            optional=True,
        )
        for name in (
            "protocol.air._kernel",
            "protocol.frame._slots",
            "protocol.schemes._picks",
            "bs_daemon.station._pool",
        )
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
