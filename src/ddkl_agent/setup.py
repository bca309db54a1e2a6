from pathlib import Path

from setuptools import find_packages, setup

setup(
    name="ddkl_agent",
    version="0.2.0",
    packages=find_packages(exclude=["test"]),
    package_data={"ddkl_agent": ["**/*"]},
    exclude_package_data={"": ["*.pyc"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/ddkl_agent"]),
        ("share/ddkl_agent", ["package.xml"]),
        ("share/ddkl_agent/launch", sorted(map(str, Path("launch").glob("*.launch.py")))),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "console_scripts": [
            "agent = ddkl_agent.node:main",
        ]
    },
)
