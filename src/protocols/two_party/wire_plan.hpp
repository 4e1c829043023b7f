#pragma once

#include <array>
#include <string_view>
#include <utility>

#include "protocols/net/packing.hpp"
#include "sim/dialogue.hpp"

namespace secdtd {

/// The kinds of work that the two-party engine's CPU time is made of.
enum class NativeUnit : std::uint8_t {
  message,         ///< sending or receiving one
  local_word,      ///< a word of a call's operands or result; stands for the local steps around the call too
  ot_batch,        ///< one call of the OT extension
  ot_request,      ///< an OT as its receiver
  ot_answer,       ///< an OT as its sender
  digit_offer,     ///< the table for one digit of a comparison
  digit_read,      ///< an entry of such a table
  triple,          ///< either half of a Boolean triple
  row_pad,         ///< a word of an OT's message, at its receiver before the reply
  row_offer,       ///< the same word at its sender
  row_read,        ///< the same word at its receiver after the reply
  table_entry,     ///< an entry of a lookup table, at its sender
  encrypt,         ///< a fresh ciphertext, at the client
  load,            ///< a fresh ciphertext, at the server
  cipher_product,  ///< a ciphertext times a plaintext
  plaintext_word,  ///< a coefficient of a plaintext, laid out and transformed
  reply,           ///< a reply, at the server
  reply_value,     ///< a value in it
  decrypt,         ///< a reply, at the client
  ring_product,    ///< a multiply-add of a local matrix product
  weight,          ///< a weight, turned into fixed point
  base_ot,         ///< a base OT in both roles, with its share of the seed trees
};

inline constexpr std::array<std::string_view, 22> native_unit_names{
    "message",    "local_word",   "ot_batch",       "ot_request",     "ot_answer", "digit_offer",
    "digit_read", "triple",       "row_pad",        "row_offer",      "row_read",  "table_entry",
    "encrypt",    "load",         "cipher_product", "plaintext_word", "reply",     "reply_value",
    "decrypt",    "ring_product", "weight",         "base_ot"};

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
  explicit WirePlan(const NativeUnitTimes& times, Tally* tally = nullptr) : times_(times), tally_(tally) {}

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
  Tally* tally_;
  PerParty<sim::Script> scripts_;
  PerParty<Seconds> pending_;
};

}  // namespace secdtd
