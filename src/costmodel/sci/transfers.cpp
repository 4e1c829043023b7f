#include "costmodel/sci/transfers.hpp"

#include <algorithm>

#include "base/arithmetic.hpp"
#include "base/errors.hpp"

namespace secdtd::sci {
namespace {

/// A batch's buffers are several times its request, and glibc maps anything above 32 MiB afresh.
constexpr std::uint64_t largest_warm_request = 4 << 20;
/// SCI hashes so many pads at a time, and writes what they mask.
constexpr std::size_t hashed_at_once = 2048;

sim::Step in_writes(sim::Step send, std::size_t writes) {
  constexpr std::uint64_t least_large_write = 8192;
  const std::uint64_t size = send.bytes.count / std::max<std::size_t>(writes, 1);
  send.write_bytes = size < least_large_write ? static_cast<std::uint16_t>(size) : 0;
  return send;
}

}  // namespace

Prices::Prices(const Parameters& parameters, const Machine& machine)
    : times(machine.unit_times("sci", unit_names)),
      iknp_request_bits(parameters.count("iknp_request_bits", 0, 1024)),
      kk_request_bits(parameters.count("kk_request_bits", 0, 1024)),
      small_batch_step(parameters.count("small_ot_batch_step", 1, 1U << 20)),
      large_batch_step(parameters.count("large_ot_batch_step", 1, 1U << 20)),
      most_product_ots(parameters.count("most_product_ots", 1024, 1ULL << 40)),
      row_multiplexer(parameters.flag("row_multiplexer")),
      itemise(machine.itemise) {}

Transfers::Item::Item(Transfers& transfers, std::string_view primitive, std::size_t count, int bits)
    : transfers_(transfers) {
  if (transfers.depth_++ > 0 || !transfers.prices_.itemise) return;
  transfers.marks_.push_back({fmt::format("{}, {} x {} bits", primitive, count, bits),
                              "",
                              {transfers.scripts_.server.size(), transfers.scripts_.client.size()}});
}

void Transfers::note(const std::string& term) {
  if (depth_ == 0) marks_.push_back({"transfer", "", {scripts_.server.size(), scripts_.client.size()}});
  marks_.back().formula += (marks_.back().formula.empty() ? "" : " + ") + term;
}

std::size_t Transfers::padded(std::size_t count) const {
  return round_up(count, count > prices_.large_batch_step ? prices_.large_batch_step : prices_.small_batch_step);
}

Transfers::Batch Transfers::bare_batch(std::size_t count, std::size_t request_bits, Bytes reply,
                                       std::size_t ots_per_write, std::uint8_t channel) const {
  const std::size_t ots = padded(count);
  const Bytes request = bytes_for_bits(ots * request_bits);
  const std::size_t rows = request_bits * ceil_div(ots, prices_.large_batch_step);
  const std::size_t fresh = request.count - std::min(request.count, largest_warm_request);
  const Seconds start =
      time(Unit::first_block_byte, std::min<std::size_t>(ots, prices_.large_batch_step) * request_bits / 8) +
      time(Unit::fresh_byte, fresh);
  const Seconds paging = time(Unit::fresh_streamed_byte, fresh);
  const Seconds waking = time(Unit::wake_up, 1);
  return {{in_writes(sim::send(request, waking + start, paging + time(Unit::socket_write, rows), channel), rows),
           sim::receive(reply, {}, {}, channel)},
          {sim::receive(request, start, paging + time(Unit::socket_read, rows), channel),
           in_writes(sim::send(reply, waking + time(Unit::row_transpose, request_bits), {}, channel),
                     ceil_div(count, ots_per_write))}};
}

Transfers::Batch Transfers::iknp_batch(std::size_t count, Bytes reply, bool for_product, std::size_t row_elements,
                                       std::uint8_t channel) const {
  Batch batch =
      bare_batch(count, prices_.iknp_request_bits, reply, for_product ? hashed_at_once : hashed_at_once / 2, channel);
  batch.receiver[0].during += time(Unit::iknp_request, padded(count));
  batch.sender[0].during += time(Unit::iknp_answer, padded(count));
  batch.sender[1].during += time(Unit::iknp_offer, count) + time(Unit::row_element, row_elements);
  batch.receiver[1].during += time(Unit::iknp_read, count) + time(Unit::row_element, row_elements);
  return batch;
}

void Transfers::append(Party party, const std::array<sim::Step, 2>& steps) {
  scripts_[party].insert(scripts_[party].end(), steps.begin(), steps.end());
}

void Transfers::iknp(std::size_t count, Bytes reply) {
  if (prices_.itemise)
    note(fmt::format("({} OTs x {} bits up, {} B down)", padded(count), prices_.iknp_request_bits, reply.count));
  const Batch batch = iknp_batch(count, reply, false, 0, main_socket);
  append(Party::client, batch.receiver);
  append(Party::server, batch.sender);
}

void Transfers::iknp_both_ways(std::size_t count, Bytes reply, bool for_product, std::size_t row_elements) {
  if (prices_.itemise)
    note(fmt::format("({} OTs x {} bits + {} B, each way)", padded(count), prices_.iknp_request_bits, reply.count));
  const Batch forward = iknp_batch(count, reply, for_product, row_elements, main_socket);
  const Batch reverse = iknp_batch(count, reply, for_product, row_elements, reverse_socket);
  for (const Party party : both_parties) {
    scripts_[party].push_back(sim::fork(2, time(Unit::exchange, 1) + time(Unit::product_bit, for_product ? count : 0)));
    append(party, party == Party::server ? reverse.receiver : reverse.sender);
    append(party, party == Party::server ? forward.sender : forward.receiver);
    scripts_[party].push_back(sim::join());
  }
}

void Transfers::kk(std::size_t count, std::size_t entries, int bits) {
  const Bytes reply = bits > 8 ? packed(count * entries, bits) : bytes_for_bits(count * entries * bits);
  if (prices_.itemise)
    note(fmt::format("({} OTs x {} bits up, {} x {} entries x {} bits down)", padded(count), prices_.kk_request_bits,
                     count, entries, bits));
  Batch batch = bare_batch(count, prices_.kk_request_bits, reply, hashed_at_once, main_socket);
  batch.receiver[0].during += time(Unit::kk_request, padded(count));
  batch.sender[0].before += time(Unit::table_entry, count * entries);
  batch.sender[0].during += time(Unit::kk_answer, padded(count));
  batch.sender[1].during += time(Unit::kk_entry, count * entries);
  batch.receiver[1].during += time(Unit::kk_read, count);
  append(Party::client, batch.receiver);
  append(Party::server, batch.sender);
}

// SCI starts a thread for each direction. One lane whose send cannot block is the same.
void Transfers::exchange(Bytes size) {
  if (prices_.itemise) note(fmt::format("({} B each way)", size.count));
  const Seconds work = time(Unit::wake_up, 1) + time(Unit::exchange, 1) + time(Unit::opened_byte, size.count);
  const PerParty<std::uint8_t> sends_on{main_socket, reverse_socket};
  for (const Party party : both_parties) {
    // The two masked operands are written one after the other.
    sim::Step send = in_writes(sim::send(size, work, {}, sends_on[party]), 2);
    send.buffered = true;
    append(party, {send, sim::receive(size, {}, {}, sends_on[peer_of(party)])});
  }
}

void Transfers::send_to_client(Bytes size) {
  if (prices_.itemise) note(fmt::format("({} B down)", size.count));
  scripts_.server.push_back(sim::send(size));
  scripts_.client.push_back(sim::receive(size));
}

}  // namespace secdtd::sci
