#pragma once

#include "protocols/crypto/random.hpp"
#include "protocols/engine/engine.hpp"

namespace secdtd {

/// The stream from which a party draws a protocol's own random choices, such as OMSel's first pivot. It is apart from
/// the cryptography's, so that the clear engine can repeat a two-party run from the same seeds.
inline Random protocol_coins(Block seed) { return Random(derive_key("protocol coins", seed)); }

/// Computes on plain fixed-point values: the reference for the two-party engine.
class ClearEngine : public Engine {
 public:
  explicit ClearEngine(const PerParty<Block>& seeds)
      : coins_{protocol_coins(seeds.server), protocol_coins(seeds.client)} {}

  /// How many values lacked the spare bit that a primitive needed. On shares, each of those gives garbage.
  [[nodiscard]] std::size_t overflows() const { return overflows_; }

 private:
  [[nodiscard]] Holding holding() const override { return Holding::leading_share; }
  [[nodiscard]] bool knows_inputs_of(Party /*owner*/) const override { return true; }
  Word draw(Party owner, Word bound) override { return coins_[owner].below(bound); }
  std::vector<Word> execute(const Call& call, const Operands& operands) override;

  PerParty<Random> coins_;
  std::size_t overflows_ = 0;
};

}  // namespace secdtd
