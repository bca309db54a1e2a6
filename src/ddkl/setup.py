from setuptools import find_packages, setup

setup(
    name="ddkl",
    version="0.2.0",
    packages=find_packages(exclude=["test"]),
    package_data={"ddkl": ["**/*"]},
    exclude_package_data={"": ["*.pyc"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/ddkl"]),
        ("share/ddkl", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
)
