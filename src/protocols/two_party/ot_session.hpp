#pragma once

#include <algorithm>
#include <functional>

#include "protocols/crypto/pad_hash.hpp"
#include "protocols/ot/extension.hpp"
#include "protocols/two_party/wire_plan.hpp"

namespace secdtd {

/// Consecutive elements of a tensor.
struct Range {
  std::size_t first = 0;
  std::size_t count = 0;

  /// The count, rounded up to whole words of choice bits.
  [[nodiscard]] std::size_t padded() const { return round_up(count, 64); }
};

/// The elements for which `receiver` takes that role in a protocol that needs OTs in one direction only. Splitting
/// the tensor loads both directions of the link and both parties' cores alike.
Range half_of(std::size_t size, Party receiver);

/// The pieces, one frame each, in which `ots_each` OTs for every element are made. There is at least one.
std::vector<Range> chunks_of(Range range, std::size_t ots_each);

/// One party's OTs in both directions, and what the protocols built on them share.
class OtSession {
 public:
  /// Gets the keys of a chunk. OT i of element e is at i * chunk.padded() + e - chunk.first.
  using KeyUser = std::function<void(Range chunk, std::span<const Block> keys)>;

  /// Runs the base OTs.
  OtSession(Channel& channel, Block seed);

  /// As the receiver: streams a request in which OT i of element e chooses bit i of choices[e].
  void request(std::span<const Word> choices, Range range, std::size_t ots_each, const KeyUser& use,
               More more = More::no);
  /// As the sender: reads the peer's request. A key is for choice 0, and key ^ delta() for choice 1.
  void answer(Range range, std::size_t ots_each, const KeyUser& use);

  [[nodiscard]] Party self() const { return channel_.self(); }
  [[nodiscard]] Block delta() const { return extension_.delta(); }
  Channel& channel() { return channel_; }
  Random& random() { return random_; }
  PadHash& hash() { return hash_; }

 private:
  Channel& channel_;
  Random random_;
  OtExtension extension_;
  PadHash hash_;
};

void plan_ot_setup(WirePlan& plan, Party party);

/// `unit` is ot_request or ot_answer, and `key_work` what the caller does with all the keys.
WirePlan::Stream plan_ots(const WirePlan& plan, NativeUnit unit, Range range, std::size_t ots_each, Seconds key_work);

/// Bit `bit` of each of `count` words, 64 to a word of `row`.
void pack_bit_row(const Word* words, std::size_t count, int bit, Word* row);

}  // namespace secdtd
