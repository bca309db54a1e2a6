"""Gazebo's NavSat and Imu sensors as ROS topics."""

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Quaternion, Vector3
from rclpy.node import Node
from sensor_msgs.msg import Imu, NavSatFix, NavSatStatus
from std_msgs.msg import Header

from usv_sim.gazebo.boat import GazeboBoat


class SensorTopics:
    """Like ros_gz_bridge, it states no covariances."""

    def __init__(self, node: Node, prefix: str, boat: GazeboBoat) -> None:
        self._bridge, self._frame = boat.bridge, f"{prefix}base_link"
        self._fixes = node.create_publisher(NavSatFix, f"{prefix}gps/fix", 10)
        self._imu = node.create_publisher(Imu, f"{prefix}imu/data", 10)

    def publish(self, stamp: Time) -> None:
        header, readings = Header(stamp=stamp, frame_id=self._frame), self._bridge.readings
        imu = Imu(
            header=header,
            orientation=Quaternion(**dict(zip("xyzw", readings.attitude, strict=True))),
            angular_velocity=Vector3(**dict(zip("xyz", readings.angular_velocity, strict=True))),
            linear_acceleration=Vector3(**dict(zip("xyz", readings.acceleration, strict=True))),
        )
        self._imu.publish(imu)
        fix = NavSatFix(header=header, status=NavSatStatus(status=NavSatStatus.STATUS_FIX))
        fix.latitude, fix.longitude, fix.altitude = readings.fix
        self._fixes.publish(fix)
