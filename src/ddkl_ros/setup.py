from setuptools import find_packages, setup

setup(
    name="ddkl_ros",
    version="0.2.0",
    packages=find_packages(exclude=["test"]),
    package_data={"ddkl_ros": ["**/*"]},
    exclude_package_data={"": ["*.pyc"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/ddkl_ros"]),
        ("share/ddkl_ros", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
)
