// bridge WORLD ITERATIONS: a Gazebo server that runs only when told to.
//
// For each line "LEFT RIGHT" of newtons on the standard input, it runs ITERATIONS physics steps and
// answers with a line of what Gazebo's own sensors have published, in the order of `Readings`.

#include <unistd.h>

#include <cstdio>
#include <iostream>
#include <semaphore>
#include <string>

#include <gz/msgs/double.pb.h>
#include <gz/msgs/imu.pb.h>
#include <gz/msgs/navsat.pb.h>
#include <gz/msgs/odometry.pb.h>
#include <gz/sim/Server.hh>
#include <gz/sim/ServerConfig.hh>
#include <gz/transport/Node.hh>

using gz::transport::Node;

template <typename Message>
void keep_latest(Node &node, const std::string &topic, Message &latest) {
  node.Subscribe<Message>(topic, [&latest](const Message &message) { latest = message; });
}

void publish(Node::Publisher &publisher, double value) {
  gz::msgs::Double message;
  message.set_data(value);
  publisher.Publish(message);
}

int main(int, char **arguments) {
  // Gazebo logs to the standard output, so the answers get that to themselves.
  FILE *answers = fdopen(dup(STDOUT_FILENO), "w");
  dup2(STDERR_FILENO, STDOUT_FILENO);
  auto answer = [answers](std::initializer_list<double> values, char end = ',') {
    for (double value : values) std::fprintf(answers, "%.17g ", value);
    std::fputc(end, answers);
  };

  gz::sim::ServerConfig config;
  config.SetSdfFile(arguments[1]);
  gz::sim::Server server(config);
  const int iterations = std::stoi(arguments[2]);

  gz::msgs::Odometry odometry;
  gz::msgs::NavSat fix;
  gz::msgs::IMU imu;
  std::binary_semaphore delivered(0);
  Node node;
  keep_latest(node, "/boat/odometry", odometry);
  keep_latest(node, "/boat/navsat", fix);
  keep_latest(node, "/boat/imu", imu);
  auto left = node.Advertise<gz::msgs::Double>("/boat/left");
  auto right = node.Advertise<gz::msgs::Double>("/boat/right");

  // One thread delivers all messages in order: once this one is back, so is all before it.
  auto echo = node.Advertise<gz::msgs::Double>("/echo");
  node.Subscribe<gz::msgs::Double>("/echo", [&](const gz::msgs::Double &) { delivered.release(); });
  auto flush = [&] {
    publish(echo, 0);
    delivered.acquire();
  };

  for (double left_thrust, right_thrust; std::cin >> left_thrust >> right_thrust;) {
    publish(left, left_thrust);
    publish(right, right_thrust);
    flush();
    if (!server.Run(true, iterations, false)) return 1;
    flush();
    const auto &position = odometry.pose().position(), &velocity = odometry.twist().linear();
    const auto &orientation = odometry.pose().orientation(), &attitude = imu.orientation();
    const auto &rates = imu.angular_velocity(), &force = imu.linear_acceleration();
    answer({position.x(), position.y()});
    answer({orientation.x(), orientation.y(), orientation.z(), orientation.w()});
    answer({velocity.x(), velocity.y(), odometry.twist().angular().z()});
    answer({fix.latitude_deg(), fix.longitude_deg(), fix.altitude()});
    answer({attitude.x(), attitude.y(), attitude.z(), attitude.w()});
    answer({rates.x(), rates.y(), rates.z()});
    answer({force.x(), force.y(), force.z()}, '\n');
    std::fflush(answers);
  }
}
