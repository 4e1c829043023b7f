#pragma once

#include <functional>
#include <span>
#include <vector>

#include "base/party.hpp"
#include "protocols/engine/call.hpp"
#include "protocols/engine/curve_table.hpp"
#include "protocols/engine/options.hpp"
#include "protocols/engine/shares.hpp"

namespace secdtd {

/// A public table. Each column has 2^(bits of the index) entries and a ring of its own; together at most 64 bits.
struct LookupColumn {
  int bits;
  std::vector<std::int64_t> entries;
};
using LookupTable = std::vector<LookupColumn>;

/// Random rows that only the client knows, and shares of their products with one of the server's matrices. A row must
/// serve only one `masked_product`.
struct ProductMasks {
  Shares rows;
  Shares products;
};

/// The batched primitives that every protocol is written against. With exact arithmetic, engines agree
/// to the bit. With lean arithmetic, `round`, `scale` and `curve` have small errors that depend on the shares.
///
/// A value "with a spare bit" lies in [-2^(bits-2), 2^(bits-2)): one OT then tells whether its shares wrapped around,
/// where a comparison would be needed otherwise.
class Engine {
 public:
  /// Gives an owner's values. It is called only where those are known.
  using Values = std::function<std::vector<std::int64_t>()>;

  explicit Engine(Arithmetic arithmetic) : arithmetic_(arithmetic) {}
  virtual ~Engine() = default;

  [[nodiscard]] bool is_lean() const { return arithmetic_ == Arithmetic::lean; }

  void begin_stage(StageLabel label);
  [[nodiscard]] const std::vector<StageCalls>& stages() const { return stages_; }

  /// Free: the owner's share is the value and the other's is zero. Every primitive draws fresh shares for its result.
  Shares input(Party owner, std::size_t size, int bits, const Values& values);
  /// `size` numbers that `owner` draws from [0, bound).
  Shares random_input(Party owner, Word bound, int bits, std::size_t size = 1);

  /// Boolean shares of x < 0.
  Shares is_negative(const Shares& x);
  /// Row i where bit i is set, and zeros elsewhere. With rows of Boolean shares this is AND.
  Shares multiplex(const Shares& bit, const Shares& rows);
  /// Boolean shares as 0 or 1 in a ring.
  Shares convert_bit(const Shares& bit, int bits);
  /// Row i times factor i, in the ring of the rows. Factors in a narrower ring need a spare bit.
  Shares multiply(const Shares& factors, const Shares& rows);
  /// The same values in a wider ring; they need a spare bit. Narrows for free.
  Shares to_ring(const Shares& x, int bits);
  /// floor(x / 2^shift), in a ring that is narrower by the shift.
  Shares truncate(const Shares& x, int shift);
  /// One tensor for each column. The index is unsigned.
  std::vector<Shares> lookup(const Shares& index, const LookupTable& table);

  /// x / 2^shift, in a ring that is narrower by the shift: to the nearest, or if lean to either neighbour, for free.
  Shares round(const Shares& x, int shift);
  /// `multiply` and then `round`. If lean, the low bits are never computed, and the result is within a few steps.
  Shares scale(const Shares& factors, const Shares& rows, int shift);
  /// The same with the server's `count` factors, which are signed numbers of `factor_bits`.
  Shares scale_by_weights(const Values& factors, std::size_t count, int factor_bits, const Shares& rows, int shift);
  /// x^2 in a ring that is wider by two bits or more; x needs a spare bit.
  Shares square(const Shares& x, int bits);
  /// The AND of each `width` Boolean shares in a row, for up to 62.
  Shares all_of(const Shares& bits, std::size_t width);
  /// The table's function of an unsigned index that lies past the first piece.
  Shares curve(const Shares& index, const CurveTable& table);

  /// Both parties learn this one number, unsigned.
  Word open(const Shares& number);
  /// The client learns the values; anyone else gets none.
  std::vector<std::int64_t> reveal(const Shares& x);

  /// x (rows x inner) times the server's `weights` (inner x any), which lie in [-2^(weight_bits-1), 2^(weight_bits-1)).
  /// With a `batch`, both hold so many matrices one after another.
  Shares weight_product(const Shares& x, std::size_t rows, std::size_t width, int weight_bits, const Values& weights,
                        std::size_t batch = 1);
  /// `weight_product` in one flight and without encryption, given a mask for each row: the server learns x less the
  /// mask, and multiplies that in the clear. Only the server passes `weights`. Mishra et al., "Delphi" (USENIX Security
  /// 2020).
  Shares masked_product(const Shares& x, std::size_t rows, const ProductMasks& masks, int weight_bits,
                        std::span<const std::int32_t> weights);
  /// `batch` products of left (rows x inner) and right (inner x any), stored one after another.
  Shares share_product(const Shares& left, const Shares& right, std::size_t batch, std::size_t rows);

 protected:
  struct Operands {
    const Shares& first;
    const Shares* second = nullptr;
    const LookupTable* table = nullptr;
    std::span<const std::int64_t> weights;
    const CurveTable* curve = nullptr;
    std::span<const std::int32_t> narrow_weights;
  };

  [[nodiscard]] virtual Holding holding() const = 0;
  [[nodiscard]] virtual bool knows_inputs_of(Party owner) const = 0;
  virtual Word draw(Party owner, Word bound) = 0;
  /// The words of the result. A lookup gives whole entries, the first column in the lowest bits. `open` and `reveal`
  /// give values to those who learn them.
  virtual std::vector<Word> execute(const Call& call, const Operands& operands) = 0;
  virtual void on_stage(const StageLabel& /*label*/) {}
  void forget_stages() { stages_.clear(); }
  /// What this holder adds to each word before lean rounding drops its low `shift` bits.
  virtual void add_rounding_offsets(std::vector<Word>& words, int shift);
  /// Sees each result of lean arithmetic that depends on the shares. Two runs differ in it by at most `most_error`.
  virtual void on_inexact(Shares& /*result*/, int /*most_error*/) {}

 private:
  Shares run_scale(Primitive primitive, int factor_bits, std::size_t count, const Operands& operands, int shift);
  Shares run(const Call& call, const Operands& operands);

  Arithmetic arithmetic_;
  std::vector<StageCalls> stages_;
};

/// The entries of a table with their columns packed into one word, the first in the lowest bits.
std::vector<Word> packed_entries(const LookupTable& table);

}  // namespace secdtd
