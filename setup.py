from setuptools import Extension, setup

# optional=True: without a compiler the install succeeds and the NumPy decoder takes over.
setup(
    ext_modules=[
        Extension(
            "protocol.air._kernel",
            ["protocol/air/_kernel.c"],
            extra_compile_args=["-O3"],
            py_limited_api=True,
            optional=True,
        )
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
