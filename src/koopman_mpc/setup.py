from setuptools import find_packages, setup

setup(
    name="koopman_mpc",
    version="0.2.0",
    packages=find_packages(exclude=["test"]),
    package_data={"koopman_mpc": ["**/*"]},
    exclude_package_data={"": ["*.pyc"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/koopman_mpc"]),
        ("share/koopman_mpc", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "console_scripts": [
            "controller = koopman_mpc.nodes.controller:main",
            "excite = koopman_mpc.nodes.excite:main",
            "recorder = koopman_mpc.nodes.recorder:main",
        ]
    },
)
