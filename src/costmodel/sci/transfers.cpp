#include "costmodel/sci/transfers.hpp"

#include "base/arithmetic.hpp"

namespace secdtd::sci {
namespace {

constexpr std::uint8_t main_socket = 0;
constexpr std::uint8_t reverse_socket = 1;

}  // namespace

Prices::Prices(const Parameters& parameters, const Machine& machine)
    : times(machine.unit_times("sci", unit_names)),
      iknp_request_bits(parameters.count("iknp_request_bits", 0, 1024)),
      kk_request_bits(parameters.count("kk_request_bits", 0, 1024)),
      small_batch_step(parameters.count("small_ot_batch_step", 1, 1U << 20)),
      large_batch_step(parameters.count("large_ot_batch_step", 1, 1U << 20)),
      most_product_ots(parameters.count("most_product_ots", 1024, 1ULL << 40)),
      row_multiplexer(parameters.flag("row_multiplexer")) {}

std::size_t Transfers::padded(std::size_t count) const {
  return round_up(count, count > prices_.large_batch_step ? prices_.large_batch_step : prices_.small_batch_step);
}

Transfers::Batch Transfers::iknp_batch(std::size_t count, Bytes reply, std::size_t row_elements,
                                       std::uint8_t channel) const {
  const std::size_t ots = padded(count);
  const Bytes request = bytes_for_bits(ots * prices_.iknp_request_bits);
  const Seconds rows = time(Unit::row_element, row_elements);
  return {{sim::send(request, time(Unit::iknp_batch, 1), time(Unit::iknp_request, ots), channel),
           sim::receive(reply, {}, time(Unit::iknp_read, count) + rows, channel)},
          {sim::receive(request, {}, time(Unit::iknp_answer, ots), channel),
           sim::send(reply, {}, time(Unit::iknp_offer, count) + rows, channel)}};
}

void Transfers::append(Party party, const std::array<sim::Step, 2>& steps) {
  scripts_[party].insert(scripts_[party].end(), steps.begin(), steps.end());
}

void Transfers::iknp(std::size_t count, Bytes reply) {
  const Batch batch = iknp_batch(count, reply, 0, main_socket);
  append(Party::client, batch.receiver);
  append(Party::server, batch.sender);
}

void Transfers::iknp_both_ways(std::size_t count, Bytes reply, bool for_product, std::size_t row_elements) {
  const Batch forward = iknp_batch(count, reply, row_elements, main_socket);
  const Batch reverse = iknp_batch(count, reply, row_elements, reverse_socket);
  for (const Party party : both_parties) {
    scripts_[party].push_back(sim::fork(2, time(Unit::exchange, 1) + time(Unit::product_bit, for_product ? count : 0)));
    append(party, party == Party::server ? reverse.receiver : reverse.sender);
    append(party, party == Party::server ? forward.sender : forward.receiver);
    scripts_[party].push_back(sim::join());
  }
}

void Transfers::kk(std::size_t count, std::size_t entries, int bits) {
  const std::size_t ots = padded(count);
  const Bytes request = bytes_for_bits(ots * prices_.kk_request_bits);
  const Bytes reply = bits > 8 ? packed(count * entries, bits) : bytes_for_bits(count * entries * bits);
  const Seconds start = time(Unit::kk_batch, 1);
  append(Party::client,
         {sim::send(request, start, time(Unit::kk_request, ots)), sim::receive(reply, {}, time(Unit::kk_read, count))});
  append(Party::server,
         {sim::receive(request, start + time(Unit::table_entry, count * entries), time(Unit::kk_answer, ots)),
          sim::send(reply, {}, time(Unit::kk_entry, count * entries))});
}

// SCI starts a thread for each direction. Sends do not block, so one lane that sends first is the same.
void Transfers::exchange(Bytes size) {
  const Seconds work = time(Unit::exchange, 1) + time(Unit::opened_byte, size.count);
  append(Party::server, {sim::send(size, work, {}, main_socket), sim::receive(size, {}, {}, reverse_socket)});
  append(Party::client, {sim::send(size, work, {}, reverse_socket), sim::receive(size, {}, {}, main_socket)});
}

void Transfers::send_to_client(Bytes size) {
  scripts_.server.push_back(sim::send(size));
  scripts_.client.push_back(sim::receive(size));
}

}  // namespace secdtd::sci
