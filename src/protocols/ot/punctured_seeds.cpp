#include "protocols/ot/punctured_seeds.hpp"

#include "protocols/ot/base_ot.hpp"

namespace secdtd {
namespace {

/// Node x has the children x and x + size, so a level decides one more bit of the index, from the lowest up.
void grow(std::vector<Block>& nodes) {
  const std::size_t size = nodes.size();
  nodes.resize(2 * size);
  for (std::size_t x = 0; x < size; ++x) {
    nodes[x + size] = derive_key("right child", nodes[x]);
    nodes[x] = derive_key("left child", nodes[x]);
  }
}

Block sum_of_side(const std::vector<Block>& nodes, std::size_t side) {
  Block sum;
  for (std::size_t x = 0; x < nodes.size() / 2; ++x) sum ^= nodes[side * nodes.size() / 2 + x];
  return sum;
}

}  // namespace

PuncturedSeeds exchange_punctured_seeds(Channel& channel, Random& random) {
  PuncturedSeeds seeds{.delta = random.block()};
  seeds.delta.low |= 1;
  std::vector<std::uint8_t> off_path(key_bits);
  for (std::size_t i = 0; i < key_bits; ++i)
    off_path[i] = (~(i < 64 ? seeds.delta.low : seeds.delta.high) >> (i % 64)) & 1;
  const BaseOts base = exchange_base_ots(channel, random, off_path);

  Payload sums;
  for (std::size_t group = 0; group < seed_groups; ++group) {
    std::vector<Block> nodes{random.block()};
    for (std::size_t level = 0; level < bits_per_seed_group; ++level) {
      grow(nodes);
      for (std::size_t side = 0; side < 2; ++side) {
        const Block sum = sum_of_side(nodes, side) ^ base.offered[group * bits_per_seed_group + level].at(side);
        sums.insert(sums.end(), {sum.low, sum.high});
      }
    }
    seeds.own.insert(seeds.own.end(), nodes.begin(), nodes.end());
  }
  sums = channel.exchange(sums, sums.size());

  for (std::size_t group = 0; group < seed_groups; ++group) {
    std::vector<Block> nodes(1);
    std::size_t missing = 0;
    for (std::size_t level = 0; level < bits_per_seed_group; ++level) {
      const std::size_t ot = group * bits_per_seed_group + level;
      const std::size_t side = off_path[ot];
      const std::size_t half = nodes.size();
      grow(nodes);
      nodes[missing] = nodes[missing + half] = {};
      const Block sum = Block{sums[4 * ot + 2 * side], sums[4 * ot + 2 * side + 1]} ^ base.chosen[ot];
      nodes[missing + side * half] = sum ^ sum_of_side(nodes, side);
      missing += (1 - side) * half;
    }
    for (std::size_t x = 0; x < seeds_per_group; ++x) seeds.peers.push_back(nodes[x ^ missing]);
  }
  return seeds;
}

}  // namespace secdtd
