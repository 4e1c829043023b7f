#include "costmodel/nexus/ckks.hpp"

#include <cmath>

#include "base/arithmetic.hpp"

namespace secdtd::nexus {
namespace {

/// Of a limb, the randomness and the message each take one.
constexpr std::size_t transforms_to_encrypt = 3;
constexpr std::size_t transforms_to_decrypt = 2;

double relative_size(std::size_t degree, std::size_t reference) {
  return static_cast<double>(degree * ceil_log2(degree)) / static_cast<double>(reference * ceil_log2(reference));
}

}  // namespace

Ckks::Ckks(const Parameters& parameters, const Machine& machine)
    : degree_(parameters.power_of_two("he_degree", 1U << 12, 1U << 18)),
      top_level_(parameters.count("levels", 8, 128)),
      transform_levels_(parameters.count("bootstrap_transform_levels", 1, (top_level_ - 5) / 2)),
      bootstrap_levels_(parameters.count("bootstrap_levels", 2 * transform_levels_ + 1, top_level_ - 4)),
      bootstrap_products_(parameters.count("bootstrap_products", 1, 1000)),
      switching_keys_(parameters.count("switching_keys", 1, 1000)),
      gpus_(parameters.count("gpus", 0, 1024)),
      threads_(static_cast<std::uint32_t>(machine.workers)),
      cpu_transform_(machine.unit_time("seal", "key_switch_ntt") * relative_size(degree_, 1U << 13)),
      server_transform_(on_gpus() ? machine.unit_time("ckks_gpu", "transform") * relative_size(degree_, 1U << 16)
                                  : cpu_transform_) {}

Bytes Ckks::ciphertext_size(std::size_t level) const { return {2 * (level + 1) * degree_ * sizeof(std::uint64_t)}; }

// A switching key has an encryption for each limb, which includes the special prime.
Bytes Ckks::key_size() const { return ciphertext_size(top_level_ + 1) * (switching_keys_ * (top_level_ + 1)); }

Seconds Ckks::evaluation(const Circuit& circuit, std::size_t level) const {
  double transforms = 0;
  for (std::size_t used = 0; used < circuit.levels; ++used) {
    const auto limbs = static_cast<double>(level + 1 - used);
    const double key_switch = (limbs + 1) * (limbs + 2);
    // A product is rescaled. A weight is encoded, and multiplying two limbs takes about half a transform.
    transforms += static_cast<double>(circuit.products) * (key_switch + 2 * limbs) +
                  static_cast<double>(circuit.rotations) * key_switch +
                  static_cast<double>(circuit.weight_products) * 1.5 * limbs;
  }
  return server_transform_ * (transforms / static_cast<double>(circuit.levels));
}

// Coefficients to slots, a cosine, and back (Lee et al., EUROCRYPT 2021). Each level of the two linear maps is a sparse
// matrix, applied by baby and giant steps. With all slots in use, real and imaginary parts each need the cosine.
Seconds Ckks::bootstrap(std::size_t used_slots) const {
  const std::size_t diagonals = 2 * power_of_two(static_cast<int>(ceil_div(ceil_log2(used_slots), transform_levels_)));
  const auto steps = static_cast<std::size_t>(std::ceil(2 * std::sqrt(static_cast<double>(diagonals)))) - 2;
  const Circuit linear_map{transform_levels_, 0, transform_levels_ * steps, transform_levels_ * diagonals};
  const Circuit cosine{bootstrap_levels_ - 2 * transform_levels_,
                       bootstrap_products_ * (used_slots == slots() ? 2 : 1)};
  return evaluation(linear_map, top_level_) + evaluation(cosine, top_level_ - transform_levels_) +
         evaluation(linear_map, usable_levels() + transform_levels_);
}

sim::Step Ckks::server_step(Seconds work) const {
  return on_gpus() ? sim::compute(work / static_cast<double>(gpus_)) : sim::compute(work, threads_);
}

sim::Step Ckks::client_step(std::size_t transforms) const {
  return sim::compute(cpu_transform_ * static_cast<double>(transforms), threads_);
}

PerParty<sim::Script> Ckks::upload(std::size_t ciphertexts, std::size_t level) const {
  const Bytes size = ciphertext_size(level) * ciphertexts;
  return {{sim::receive(size)}, {client_step(ciphertexts * (level + 1) * transforms_to_encrypt), sim::send(size)}};
}

PerParty<sim::Script> Ckks::download(std::size_t ciphertexts) const {
  const Bytes size = ciphertext_size(0) * ciphertexts;
  return {{sim::send(size)}, {sim::receive(size), client_step(ciphertexts * transforms_to_decrypt)}};
}

PerParty<sim::Script> Ckks::send_keys() const {
  PerParty<sim::Script> scripts = upload(switching_keys_ * (top_level_ + 1), top_level_ + 1);
  // The server confirms them, so that the request is a flight of its own.
  scripts.server.push_back(sim::send({1}));
  scripts.client.push_back(sim::receive({1}));
  return scripts;
}

}  // namespace secdtd::nexus
