from setuptools import find_packages, setup

setup(
    name="usv_sim",
    version="0.2.0",
    packages=find_packages(exclude=["test"]),
    package_data={"usv_sim": ["**/*"]},
    exclude_package_data={"": ["*.pyc"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/usv_sim"]),
        ("share/usv_sim", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "console_scripts": [
            "simulator = usv_sim.node:main",
        ]
    },
)
