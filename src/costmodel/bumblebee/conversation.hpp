#pragma once

#include <fmt/core.h>

#include "costmodel/bumblebee/prices.hpp"
#include "costmodel/bumblebee/tiling.hpp"

namespace secdtd::bumblebee {

/// Writes both parties' scripts for a run of OT and HE exchanges.
///
/// The OT instances start and end each primitive together and share one connection. So they are one lane of messages,
/// whose work has as many threads as the primitive's `elements` keep instances busy.
class Conversation {
 public:
  explicit Conversation(const Prices& prices) : ot_(prices.ot), he_(prices.he), itemise_(prices.itemise) {}

  /// Names what follows, for `simulate --explain`.
  void begin(std::string_view primitive, std::size_t count, int bits);

  /// A choice bit one way and a correction the other. `words` is what the OTs carry in all.
  void correlated_ots(Party sender, std::size_t elements, std::size_t ots, std::size_t words, Bytes payload);
  /// `tables` 1-of-2^index_bits OTs.
  void table_ots(std::size_t elements, std::size_t tables, int index_bits, int entry_bits);
  /// Boolean triples from a random OT each way, and `openings` of a bit for each, one after another.
  void and_gates(std::size_t elements, std::size_t triples, int openings);
  void exchange(Bytes size);
  void send(Party sender, Bytes size);

  /// Element-wise products of the two parties' numbers, `count` of them at the request of each party.
  void oles(PerParty<std::size_t> count, int ring_bits, std::size_t terms = 1);
  /// Both cross terms of a product of shares.
  void cross_terms(std::size_t count, int ring_bits);
  /// A cross term whose left operand is the client's, and with `both_shared` the other one at the same time.
  void matrix_product(const ProductPlan& plan, bool both_shared);

  void send_keys();
  void start_ot();

  [[nodiscard]] const OtPrices& ot_prices() const { return ot_; }
  [[nodiscard]] const HePrices& he_prices() const { return he_; }
  PerParty<sim::Script> take_scripts();
  std::vector<sim::Mark> take_marks() { return std::move(marks_); }

 private:
  /// One party's ciphertexts, the other's work on them, and the reply.
  struct Query {
    Bytes request;
    Bytes reply;
    Seconds encryption{};
    Seconds evaluation{};
    Seconds decryption{};
    std::size_t ciphertexts = 0;
    std::size_t jobs = 0;  ///< the pieces of the evaluation that can run at once
  };

  void mark(std::string label);
  template <typename... Values>
  void note(fmt::format_string<const Values&...> term, const Values&... values);

  [[nodiscard]] std::uint32_t instances_for(std::size_t elements) const;
  [[nodiscard]] Query ole_query(double batches, int ring_bits, std::size_t terms) const;
  void stock_triples(std::size_t count, int ring_bits);
  void draw_ots(Party sender, std::size_t ots, std::uint32_t instances);
  Bytes with_refills(Party sender, Bytes size);
  void stream(Party sender, Bytes size, Seconds sending, Seconds receiving, std::uint32_t instances);
  void he_work(Party party, Seconds work, std::size_t jobs);
  void ask(const PerParty<Query>& queries);

  const OtPrices& ot_;
  const HePrices& he_;
  bool itemise_;
  std::vector<sim::Mark> marks_;
  PerParty<sim::Script> scripts_;
  PerParty<Bytes> owed_for_refills_;
};

}  // namespace secdtd::bumblebee
