#pragma once

#include <array>

#include "costmodel/framework.hpp"

// EzPC's SCI library, on which BOLT and its version of Iron run. The client is the OT receiver.
namespace secdtd::sci {

/// A worker has a connection for each direction of OT. Neither is buffered, so every block is a write to the socket.
inline constexpr std::uint8_t main_socket = 0;
inline constexpr std::uint8_t reverse_socket = 1;

enum class Unit : std::uint8_t {
  socket_write,  ///< a request is a bit matrix, written in large blocks with a socket call for each row
  socket_read,
  row_transpose,     ///< at the sender, for the last block, before it replies
  first_block_byte,  ///< at either party, before the first block leaves
  /// At either party, per byte of the request: the pages of buffers too large for the allocator to keep. Some are
  /// filled before the request starts, and the bit matrices as it streams.
  fresh_byte,
  fresh_streamed_byte,
  wake_up,       ///< before each message: a thread that slept on its socket starts again, with cold caches
  iknp_request,  ///< a 1-of-2 OT, at the receiver as it sends
  iknp_answer,   ///< at the sender as it receives
  iknp_offer,    ///< at the sender as it replies
  iknp_read,     ///< at the receiver as it reads the reply
  kk_request,    ///< the same for 1-of-N OTs
  kk_answer,
  kk_entry,  ///< one of the N messages, at the sender as it replies
  kk_read,
  table_entry,  ///< one of the N messages, laid out beforehand
  product_bit,  ///< an OT of a product, laid out beforehand
  row_element,  ///< an element of an OT's message that is a whole row, at either end
  exchange,     ///< starting the two lanes of an exchange
  opened_byte,  ///< a byte of a level of ANDs
};

inline constexpr std::array<std::string_view, 20> unit_names{
    "socket_write", "socket_read", "row_transpose", "first_block_byte", "fresh_byte", "fresh_streamed_byte", "wake_up",
    "iknp_request", "iknp_answer", "iknp_offer",    "iknp_read",        "kk_request", "kk_answer",           "kk_entry",
    "kk_read",      "table_entry", "product_bit",   "row_element",      "exchange",   "opened_byte"};

struct Prices {
  Prices(const Parameters& parameters, const Machine& machine);

  std::array<Seconds, unit_names.size()> times;
  std::uint64_t iknp_request_bits;
  std::uint64_t kk_request_bits;
  std::uint64_t small_batch_step;
  std::uint64_t large_batch_step;
  std::uint64_t most_product_ots;
  bool row_multiplexer;
  bool itemise;
};

/// One worker's oblivious transfers, as messages and CPU time.
class Transfers {
 public:
  explicit Transfers(const Prices& prices) : prices_(prices) {
    // Enough for a conversion, which is most stages.
    for (const Party party : both_parties) scripts_[party].reserve(48);
  }

  /// 1-of-2 OTs (Ishai, Kilian, Nissim and Petrank, Crypto 2003).
  void iknp(std::size_t count, Bytes reply);
  /// The same in both directions at once, on two lanes. `row_elements` counts the elements of messages that are rows.
  void iknp_both_ways(std::size_t count, Bytes reply, bool for_product = false, std::size_t row_elements = 0);
  /// 1-of-N OTs (Kolesnikov and Kumaresan, Crypto 2013) of messages with `bits`.
  void kk(std::size_t count, std::size_t entries, int bits);
  /// Both parties send at once.
  void exchange(Bytes size);
  void send_to_client(Bytes size);

  [[nodiscard]] const Prices& prices() const { return prices_; }
  std::shared_ptr<const sim::Dialogue> take_dialogue() {
    return std::make_shared<const sim::Dialogue>(std::move(scripts_), std::move(marks_));
  }

  /// While it lives, transfers belong to the named primitive, unless they already belong to one that calls it.
  class Item {
   public:
    Item(Transfers& transfers, std::string_view primitive, std::size_t count, int bits);
    Item(const Item&) = delete;
    Item& operator=(const Item&) = delete;
    ~Item() { --transfers_.depth_; }

   private:
    Transfers& transfers_;
  };

 private:
  /// One batch as its receiver and its sender see it.
  struct Batch {
    std::array<sim::Step, 2> receiver;
    std::array<sim::Step, 2> sender;
  };

  [[nodiscard]] Seconds time(Unit unit, std::size_t count) const {
    return prices_.times.at(static_cast<std::size_t>(unit)) * static_cast<double>(count);
  }
  [[nodiscard]] std::size_t padded(std::size_t count) const;
  /// The messages, and the work that depends only on the shape of the request. The reply is written for
  /// `ots_per_write` OTs at a time.
  [[nodiscard]] Batch bare_batch(std::size_t count, std::size_t request_bits, Bytes reply, std::size_t ots_per_write,
                                 std::uint8_t channel) const;
  [[nodiscard]] Batch iknp_batch(std::size_t count, Bytes reply, bool for_product, std::size_t row_elements,
                                 std::uint8_t channel) const;
  void append(Party party, const std::array<sim::Step, 2>& steps);

  void note(const std::string& term);

  const Prices& prices_;
  PerParty<sim::Script> scripts_;
  std::vector<sim::Mark> marks_;
  int depth_ = 0;
};

/// Messages wider than a byte are packed into whole 64-bit words.
constexpr Bytes packed(std::size_t count, int bits) { return {(count * bits + 63) / 64 * 8}; }

}  // namespace secdtd::sci
