#pragma once

#include <algorithm>
#include <array>
#include <string_view>
#include <utility>

#include "protocols/engine/options.hpp"
#include "protocols/net/packing.hpp"
#include "sim/dialogue.hpp"

namespace secdtd {

/// The kinds of work that the two-party engine's CPU time is made of.
enum class NativeUnit : std::uint8_t {
  message,            ///< sending or receiving one
  local_word,         ///< a word of a call's operands or result; stands for the local steps around the call too
  batch,              ///< a batch of OTs of either kind, in either role
  ot_request,         ///< a SoftSpoken OT as its receiver
  ot_answer,          ///< a SoftSpoken OT as its sender
  silent_tree,        ///< a tree of silent OTs, grown and encoded, in either role
  silent_message,     ///< the message that announces such a tree
  row_pad,            ///< an OT's message of one word, at its receiver before the reply
  row_offer,          ///< the same word at its sender
  row_read,           ///< the same word when the peer's message has come
  wide_word,          ///< a word of a longer message, each time that it is padded or read
  encrypt_prime,      ///< a fresh ciphertext, for each prime
  load_prime,         ///< a fresh ciphertext at the evaluator, for each prime
  product_prime,      ///< a ciphertext times a plaintext, for each prime
  plaintext_residue,  ///< a coefficient of a plaintext, laid out and transformed, for each prime
  reply_prime,        ///< a sum of products, concealed, for each prime
  reply_value,        ///< a value in it
  pack,               ///< a ciphertext that is packed from several replies
  decrypt,            ///< a ciphertext that comes back
  weight,             ///< a weight, turned into fixed point
  base_ot,            ///< a base OT in both roles, with its share of the seed trees
  masked_weight,      ///< a weight times a masked value, in the clear
};

inline constexpr std::array<std::string_view, 22> native_unit_names{
    "message",           "local_word",  "batch",       "ot_request", "ot_answer",     "silent_tree", "silent_message",
    "row_pad",           "row_offer",   "row_read",    "wide_word",  "encrypt_prime", "load_prime",  "product_prime",
    "plaintext_residue", "reply_prime", "reply_value", "pack",       "decrypt",       "weight",      "base_ot",
    "masked_weight"};

using NativeUnitTimes = std::array<Seconds, native_unit_names.size()>;

/// Writes down what the two-party engine will do, without doing it. Each protocol keeps its plan beside its code, and
/// tests hold the two to each other, message by message.
class WirePlan {
 public:
  /// A message, with the work that goes into it or comes of it, spread evenly over its frames.
  struct Stream {
    std::size_t words = 0;
    std::size_t frames = 1;
    Seconds work{};

    friend Stream operator+(const Stream& a, const Stream& b) {
      return {a.words + b.words, a.frames + b.frames, a.work + b.work};
    }
  };

  using Tally = std::array<std::size_t, native_unit_names.size()>;

  /// `tally` gets the counts that times are asked for, of both parties together.
  WirePlan(const NativeUnitTimes& times, ProtocolOptions options, Tally* tally = nullptr)
      : times_(times), options_(options), tally_(tally) {}

  [[nodiscard]] const ProtocolOptions& options() const { return options_; }

  /// How long `work` takes as `jobs` equal jobs on a party's threads.
  [[nodiscard]] Seconds shared(Seconds work, std::size_t jobs) const {
    if (jobs == 0) return work;
    return work * static_cast<double>(ceil_div(jobs, options_.threads)) / static_cast<double>(jobs);
  }

  /// Whether the trees of silent OT for what follows were announced in the offline phase. If so, `trees_owed` counts
  /// them for each sender.
  bool prepaid = false;
  PerParty<std::size_t> trees_owed{};

  [[nodiscard]] Seconds time(NativeUnit unit, std::size_t count) const {
    if (tally_ != nullptr) tally_->at(static_cast<std::size_t>(unit)) += count;
    return times_.at(static_cast<std::size_t>(unit)) * static_cast<double>(count);
  }

  void work(Party party, Seconds time) { pending_[party] += time; }

  /// The first frame is made before anything leaves.
  void send(Party party, const Stream& stream) {
    const Seconds first = stream.work / static_cast<double>(stream.frames);
    scripts_[party].push_back(
        sim::send(bytes_of_words(stream.words), take_pending(party) + first, stream.work - first));
    scripts_[party].back().buffered = true;
  }

  /// The last frame is worked on after everything has arrived.
  void receive(Party party, const Stream& stream) {
    const Seconds last = stream.work / static_cast<double>(stream.frames);
    scripts_[party].push_back(sim::receive(bytes_of_words(stream.words), take_pending(party), stream.work - last));
    work(party, last);
  }

  void exchange(Party party, std::size_t words_sent, std::size_t words_received) {
    send(party, {words_sent});
    receive(party, {words_received});
  }

  /// Ends the scripts as `Channel::take_log` does, and starts new ones.
  PerParty<sim::Script> take_scripts() {
    for (const Party party : both_parties) scripts_[party].push_back(sim::compute(std::exchange(pending_[party], {})));
    return std::exchange(scripts_, {});
  }

 private:
  Seconds take_pending(Party party) { return std::exchange(pending_[party], {}) + time(NativeUnit::message, 1); }

  NativeUnitTimes times_;
  ProtocolOptions options_;
  Tally* tally_;
  PerParty<sim::Script> scripts_;
  PerParty<Seconds> pending_;
};

}  // namespace secdtd
