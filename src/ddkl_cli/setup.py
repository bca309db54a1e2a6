from setuptools import find_packages, setup

setup(
    name="ddkl_cli",
    version="0.2.0",
    packages=find_packages(exclude=["test"]),
    package_data={"ddkl_cli": ["**/*"]},
    exclude_package_data={"": ["*.pyc"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/ddkl_cli"]),
        ("share/ddkl_cli", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "console_scripts": [
            "ddkl = ddkl_cli.main:main",
            "five_agents = ddkl_cli.five_agents:main",
            "refitter = ddkl_cli.refitter:main",
        ]
    },
)
