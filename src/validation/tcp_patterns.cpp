#include "validation/tcp_patterns.hpp"

#include <cmath>
#include <random>

#include "base/errors.hpp"
#include "base/parse.hpp"
#include "base/text.hpp"

namespace secdtd {
namespace {

enum class Shape : std::uint8_t { ping_pong, bulk, two_way, late_reader, mixed };
constexpr std::array<std::string_view, 5> shape_names{"ping-pong", "bulk", "two-way", "late-reader", "mixed"};

enum class Key : std::uint8_t { size, repeats, gap, connections, seed };
constexpr std::array<std::string_view, 5> key_names{"size", "repeats", "gap", "connections", "seed"};

struct Pattern {
  Shape shape;
  Bytes size{1};
  std::size_t repeats = 1;
  Seconds gap{};
  std::size_t connections = 1;
  std::uint64_t seed = 1;
};

Pattern parse_pattern(std::string_view text) {
  const std::vector<std::string_view> words = split(text, ' ');
  Pattern pattern{parse_enum<Shape>(words.front(), "pattern", shape_names)};
  for (std::size_t i = 1; i < words.size(); ++i) {
    const std::vector<std::string_view> sides = split(words[i], '=');
    if (sides.size() != 2) throw InputError("pattern: {} is not of the form key=value", quote(words[i]));
    const auto key = parse_enum<Key>(sides[0], "pattern", key_names);
    if (key == Key::size) pattern.size = parse_size(sides[1], sides[0]);
    if (key == Key::repeats) pattern.repeats = parse_count(sides[1], sides[0], 1, 100'000);
    if (key == Key::gap) pattern.gap = parse_duration(sides[1], sides[0]);
    if (key == Key::connections) pattern.connections = parse_count(sides[1], sides[0], 1, 256);
    if (key == Key::seed) pattern.seed = parse_count(sides[1], sides[0], 0, 1'000'000);
  }
  return pattern;
}

void add_repeat(PerParty<sim::Script>& scripts, Shape shape, Bytes size, Seconds gap) {
  if (gap > Seconds{}) scripts[shape == Shape::late_reader ? Party::server : Party::client].push_back(sim::pause(gap));
  if (shape == Shape::two_way) {
    // One byte from the client starts both, also after a gap.
    scripts.client.push_back(sim::send({1}));
    scripts.server.push_back(sim::receive({1}));
    for (const Party party : both_parties)
      scripts[party].insert(scripts[party].end(), {sim::fork(1), sim::send(size), sim::receive(size), sim::join()});
    return;
  }
  const Bytes answer = shape == Shape::ping_pong ? size : Bytes{1};
  scripts.client.insert(scripts.client.end(), {sim::send(size), sim::receive(answer)});
  scripts.server.insert(scripts.server.end(), {sim::receive(size), sim::send(answer)});
}

}  // namespace

sim::Workload tcp_pattern(std::string_view text) {
  const Pattern pattern = parse_pattern(text);
  std::mt19937_64 random(pattern.seed);
  const auto uniform = [&] { return static_cast<double>(random() >> 11) * 0x1p-53; };
  sim::Stage stage{"pattern"};
  for (std::size_t connection = 0; connection < pattern.connections; ++connection) {
    PerParty<sim::Script> scripts;
    for (std::size_t repeat = 0; repeat < pattern.repeats; ++repeat) {
      if (pattern.shape != Shape::mixed) {
        add_repeat(scripts, pattern.shape, pattern.size, pattern.gap);
        continue;
      }
      const auto shape = static_cast<Shape>(random() % 3);
      const Bytes size{static_cast<std::uint64_t>(100 * std::pow(pattern.size.real() / 100, uniform()))};
      add_repeat(scripts, shape, size, pattern.gap * std::pow(uniform(), 4));
    }
    stage.workers.push_back({std::make_shared<const sim::Dialogue>(std::move(scripts))});
  }
  return {{std::make_shared<const sim::StageGraph>(sim::StageGraph::in_sequence({std::move(stage)}))}};
}

}  // namespace secdtd
