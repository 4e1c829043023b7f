#pragma once

#include "protocols/he/evaluator.hpp"

namespace secdtd::he {

/// Fills one ciphertext with the windows of several replies, each of which would otherwise bring a whole polynomial
/// `a` with it. This is key switching, after Chen, Dai, Kim and Song, "Efficient Homomorphic Conversion Between (Ring)
/// LWE Ciphertexts" (ACNS 2021), but needs no automorphisms.
///
/// A window of a s depends, for each piece of s, on one stretch of a that is a piece longer than the window. Stretches
/// of different replies fit side by side in one polynomial, which multiplies that piece's encryption. Replies are
/// concealed first, so packing can leak nothing.
class Packer {
 public:
  explicit Packer(std::span<const Word> keys);

  /// For up to layout.slots() replies. Threads may share this.
  [[nodiscard]] Reply pack(std::span<const Reply> replies, const Layout& layout) const;

 private:
  std::vector<PreparedCiphertext> pieces_;
};

}  // namespace secdtd::he
