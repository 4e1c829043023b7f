#pragma once

#include "protocols/crypto/random.hpp"
#include "protocols/engine/engine.hpp"

namespace secdtd {

/// The stream from which a party draws a protocol's own random choices, such as OMSel's first pivot. It is apart from
/// the cryptography's, so that the clear engine can repeat a two-party run from the same seeds.
inline Random protocol_coins(Block seed) { return Random(derive_key("protocol coins", seed)); }

/// Computes on plain fixed-point values: the reference for the two-party engine. With lean arithmetic it draws errors
/// like those that shares would give, unless it follows a real run.
class ClearEngine : public Engine {
 public:
  explicit ClearEngine(const PerParty<Block>& seeds, Arithmetic arithmetic = Arithmetic::exact)
      : Engine(arithmetic),
        coins_{protocol_coins(seeds.server), protocol_coins(seeds.client)},
        errors_(derive_key("rounding errors", seeds.server)) {}

  /// Takes each inexact result from a real run, of which `low_bytes` has the lowest byte of every one, as long as that
  /// is within the primitive's error of its own. The two then agree to the bit unless the real run went wrong.
  void follow(std::span<const std::uint8_t> low_bytes) { followed_ = low_bytes; }

  /// How many values lacked the spare bit that a primitive needed. On shares, each of those gives garbage.
  [[nodiscard]] std::size_t overflows() const { return overflows_; }

 private:
  [[nodiscard]] Holding holding() const override { return Holding::leading_share; }
  [[nodiscard]] bool knows_inputs_of(Party /*owner*/) const override { return true; }
  Word draw(Party owner, Word bound) override { return coins_[owner].below(bound); }
  std::vector<Word> execute(const Call& call, const Operands& operands) override;
  void add_rounding_offsets(std::vector<Word>& words, int shift) override;
  void on_inexact(Shares& result, int most_error) override;

  std::vector<Word> random_words(std::size_t count);
  std::vector<Word> execute_lean(const Call& call, const Operands& operands);

  PerParty<Random> coins_;
  Random errors_;
  std::span<const std::uint8_t> followed_;
  std::size_t overflows_ = 0;
};

}  // namespace secdtd
