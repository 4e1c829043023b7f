#pragma once

#include <optional>

#include "protocols/crypto/pad_hash.hpp"
#include "protocols/ot/ferret.hpp"
#include "protocols/two_party/wire_plan.hpp"

namespace secdtd {

/// A silent OT can be used only after its sender has announced its tree. So many trees in each direction always are,
/// and a round that uses some announces as many again. A larger round takes a flight of its own for that.
inline constexpr std::size_t standing_trees = 1024;

/// One party's correlated OTs in both directions, a batch at a time.
class OtSession {
 public:
  /// The right to one batch. Both parties take them in the same order; any thread can then make the keys.
  struct Batch {
    Word number = 0;
    Block tweak;  ///< the first of those for hashing its keys
    ferret::Ticket ticket;
  };

  /// What one thread needs for itself.
  struct Workspace {
    std::optional<OtExtension> extension;
    PadHash hash;
    std::vector<Block> keys = std::vector<Block>(batch_ots);
    std::array<std::vector<Word>, 4> rows;
  };

  /// Runs the base OTs, and for silent OT makes the first stock.
  OtSession(Channel& channel, Block seed, const ProtocolOptions& options);

  Batch take(Party receiver);

  /// Fills the workspace's keys. The receiver's choices are their lowest bits.
  void expand_silently(const Batch& batch, Party receiver, Workspace& space) const;

  /// The messages for this party's next trees as the sender, and those of the peer's.
  void announce(std::size_t trees, Word* messages) { sender_->announce(trees, options_.threads, messages); }
  void hear(std::span<const Word> messages) { receiver_->hear(messages); }

  /// One flight, in which each party announces so many trees.
  void exchange_trees(const PerParty<std::size_t>& trees);

  /// Whether the trees for what follows were announced in the offline phase.
  bool prepaid = false;

  [[nodiscard]] Party self() const { return channel_.self(); }
  [[nodiscard]] Block delta() const { return delta_; }
  [[nodiscard]] const ProtocolOptions& options() const { return options_; }
  Channel& channel() { return channel_; }
  Workspace& workspace(std::size_t thread) { return workspaces_.at(thread); }

 private:
  void start_silent_ot(Random& random);

  Channel& channel_;
  ProtocolOptions options_;
  Block delta_;
  PerParty<Block> nonces_;    ///< by receiver
  PerParty<Word> batches_{};  ///< by receiver
  std::vector<Workspace> workspaces_;
  std::optional<ferret::Sender> sender_;
  std::optional<ferret::Receiver> receiver_;
};

void plan_ot_setup(WirePlan& plan, Party party);
void plan_tree_exchange(WirePlan& plan, Party party, const PerParty<std::size_t>& trees);

}  // namespace secdtd
