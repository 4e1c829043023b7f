#include <iostream>
#include <secdtd/secdtd.hpp>

int main() {
  secdtd::Scenario scenario;
  scenario.drop = "secdtd";
  scenario.drop_layers = "1,5,8";
  const secdtd::Result result = secdtd::simulate(scenario);
  std::cout << result.totals.seconds << " s, a speed-up of " << result.speedup << ", bound by " << result.bottleneck
            << "\n";
}
