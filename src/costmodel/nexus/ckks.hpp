#pragma once

#include "costmodel/framework.hpp"

namespace secdtd::nexus {

/// Operations on ciphertexts, spread evenly over the levels that they use up.
struct Circuit {
  std::size_t levels = 1;
  std::size_t products = 0;  ///< of two ciphertexts
  std::size_t rotations = 0;
  std::size_t weight_products = 0;
};

/// RNS-CKKS (Cheon et al., SAC 2018) with one special prime. A ciphertext at level l has l + 1 limbs, and all work is
/// counted in number-theoretic transforms of one limb.
class Ckks {
 public:
  Ckks(const Parameters& parameters, const Machine& machine);

  [[nodiscard]] std::size_t slots() const { return degree_ / 2; }
  [[nodiscard]] std::size_t top_level() const { return top_level_; }
  /// The level at which a bootstrap leaves a ciphertext.
  [[nodiscard]] std::size_t usable_levels() const { return top_level_ - bootstrap_levels_; }
  [[nodiscard]] bool on_gpus() const { return gpus_ > 0; }
  /// A word for each coefficient, uncompressed.
  [[nodiscard]] Bytes ciphertext_size(std::size_t level) const;
  [[nodiscard]] Bytes key_size() const;

  /// These give the time on one of the server's cores, or on one GPU.
  [[nodiscard]] Seconds evaluation(const Circuit& circuit, std::size_t level) const;
  [[nodiscard]] Seconds bootstrap(std::size_t used_slots) const;
  /// The server's step for such work. GPUs are taken to share it evenly.
  [[nodiscard]] sim::Step server_step(Seconds work) const;

  /// Both parties' scripts for the client's ciphertexts, and for the server's, which go at the lowest level.
  [[nodiscard]] PerParty<sim::Script> upload(std::size_t ciphertexts, std::size_t level) const;
  [[nodiscard]] PerParty<sim::Script> download(std::size_t ciphertexts) const;
  [[nodiscard]] PerParty<sim::Script> send_keys() const;

 private:
  [[nodiscard]] sim::Step client_step(std::size_t transforms) const;

  std::size_t degree_;
  std::size_t top_level_;
  std::size_t transform_levels_;
  std::size_t bootstrap_levels_;
  std::size_t bootstrap_products_;
  std::size_t switching_keys_;
  std::size_t gpus_;
  std::uint32_t threads_;
  Seconds cpu_transform_;
  Seconds server_transform_;
};

}  // namespace secdtd::nexus
