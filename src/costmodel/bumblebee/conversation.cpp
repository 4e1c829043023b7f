#include "costmodel/bumblebee/conversation.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/arithmetic.hpp"

namespace secdtd::bumblebee {
namespace {

Seconds times(Seconds unit, std::size_t count) { return unit * static_cast<double>(count); }

Bytes scaled(Bytes size, double factor) { return {static_cast<std::uint64_t>(std::llround(size.real() * factor))}; }

sim::Step on_threads(sim::Step step, std::uint32_t threads) {
  step.threads = static_cast<std::uint16_t>(threads);
  return step;
}

}  // namespace

// SPU's transport, brpc, queues messages in its own memory at both ends.
PerParty<sim::Script> Conversation::take_scripts() {
  for (const Party party : both_parties) {
    for (sim::Step& step : scripts_[party]) step.buffered = step.kind == sim::Step::Kind::send;
  }
  return std::move(scripts_);
}

void Conversation::mark(std::string label) {
  if (itemise_) marks_.push_back({std::move(label), "", {scripts_.server.size(), scripts_.client.size()}});
}

void Conversation::begin(std::string_view primitive, std::size_t count, int bits) {
  if (itemise_) mark(fmt::format("{}, {} x {} bits", primitive, count, bits));
}

template <typename... Values>
void Conversation::note(fmt::format_string<const Values&...> term, const Values&... values) {
  if (!itemise_) return;
  if (marks_.empty()) mark("transfer");
  std::string& formula = marks_.back().formula;
  formula += fmt::format("{}({})", formula.empty() ? "" : " + ", fmt::format(term, values...));
}

std::uint32_t Conversation::instances_for(std::size_t elements) const {
  return static_cast<std::uint32_t>(
      std::clamp<std::size_t>(ceil_div(elements, ot_.elements_per_instance), 1, ot_.instances));
}

// A generator refills inline, which stalls both parties. Which call empties it depends on all that went before, so each
// call is charged its share of a refill. That keeps equal layers equal.
void Conversation::draw_ots(Party sender, std::size_t ots, std::uint32_t instances) {
  for (const Party party : both_parties) scripts_[party].push_back(sim::compute(times(ot_.silent_ot, ots), instances));
  owed_for_refills_[sender] += scaled(ot_.refill_size, static_cast<double>(ots) / static_cast<double>(ot_.refill_ots));
}

Bytes Conversation::with_refills(Party sender, Bytes size) {
  return size + std::exchange(owed_for_refills_[sender], {});
}

void Conversation::stream(Party sender, Bytes size, Seconds sending, Seconds receiving, std::uint32_t instances) {
  size = with_refills(sender, size);
  scripts_[sender].push_back(on_threads(sim::send(size, times(ot_.message, instances), sending), instances));
  scripts_[peer_of(sender)].push_back(on_threads(sim::receive(size, {}, receiving), instances));
}

void Conversation::send(Party sender, Bytes size) {
  note("{} B", size.count);
  stream(sender, size, {}, {}, 1);
}

void Conversation::exchange(Bytes size) {
  note("{} B each way", size.count);
  const PerParty<Bytes> sent{with_refills(Party::server, size), with_refills(Party::client, size)};
  for (const Party party : both_parties)
    scripts_[party].insert(scripts_[party].end(),
                           {sim::send(sent[party], ot_.message), sim::receive(sent[peer_of(party)])});
}

void Conversation::correlated_ots(Party sender, std::size_t elements, std::size_t ots, std::size_t words,
                                  Bytes payload) {
  const std::uint32_t instances = instances_for(elements);
  const Seconds work = times(ot_.correlated_ot, words);
  note("{} silent OTs x 1 bit, {} B back", ots, payload.count);
  draw_ots(sender, ots, instances);
  stream(peer_of(sender), bytes_for_bits(ots), {}, {}, instances);
  stream(sender, payload, work, work, instances);
}

void Conversation::table_ots(std::size_t elements, std::size_t tables, int index_bits, int entry_bits) {
  const std::uint32_t instances = instances_for(elements);
  const std::size_t ots = tables * index_bits;
  const std::size_t entries = tables * power_of_two(index_bits);
  note("{} silent OTs x 1 bit, {} entries x {} bits back", ots, entries, entry_bits);
  draw_ots(ot_.sender, ots, instances);
  stream(peer_of(ot_.sender), bytes_for_bits(ots), {}, {}, instances);
  stream(ot_.sender, bytes_for_bits(entries * entry_bits), times(ot_.table_entry, entries),
         times(ot_.table_choice, ots), instances);
}

void Conversation::and_gates(std::size_t elements, std::size_t triples, int openings) {
  note("{} triples", triples);
  const std::uint32_t instances = instances_for(elements);
  for (const Party party : both_parties) {
    draw_ots(party, triples, instances);
    scripts_[party].push_back(sim::compute(times(ot_.random_ot, 2 * triples), instances));
  }
  for (int opening = 0; opening < openings; ++opening) exchange(bytes_for_bits(triples));
}

// By Amdahl's law: every thread is held up for the serial share.
void Conversation::he_work(Party party, Seconds work, std::size_t jobs) {
  const auto threads = static_cast<std::uint32_t>(std::clamp<std::size_t>(jobs, 1, he_.threads));
  scripts_[party].push_back(sim::compute(work * (1 + he_.serial_share * (threads - 1)), threads));
}

void Conversation::ask(const PerParty<Query>& queries) {
  for (const Party party : both_parties) {
    const Query& query = queries[party];
    if (query.reply.count > 0)
      note("the {} sends {} B of ciphertexts and gets {} B", name_of(party), query.request.count, query.reply.count);
  }
  for (const Party party : both_parties) {
    const Query& own = queries[party];
    const Query& other = queries[peer_of(party)];
    sim::Script& script = scripts_[party];
    if (own.request.count > 0) {
      he_work(party, own.encryption, own.ciphertexts);
      script.push_back(sim::send(own.request));
    }
    if (other.request.count > 0) script.push_back(sim::receive(other.request));
    if (other.reply.count > 0) {
      he_work(party, other.evaluation, other.jobs);
      script.push_back(sim::send(other.reply));
    }
    if (own.reply.count > 0) {
      script.push_back(sim::receive(own.reply));
      he_work(party, own.decryption, own.ciphertexts);
    }
  }
}

// A product of two ring elements is put together from its residues modulo several plaintext primes.
Conversation::Query Conversation::ole_query(double batches, int ring_bits, std::size_t terms) const {
  const double replies =
      batches * static_cast<double>(ceil_div(2 * ring_bits + he_.ole_spare_bits, he_.ole_prime_bits));
  const double requests = replies * static_cast<double>(terms);
  const auto jobs = static_cast<std::size_t>(std::ceil(replies));
  return {scaled(he_.ole_request_size, requests),
          scaled(he_.ole_reply_size, replies),
          he_.ole_encrypt * requests,
          he_.ole_multiply * requests + he_.ole_reply * replies,
          he_.ole_decrypt * replies,
          jobs,
          jobs};
}

void Conversation::oles(PerParty<std::size_t> count, int ring_bits, std::size_t terms) {
  const auto query = [&](Party party) {
    return ole_query(static_cast<double>(ceil_div(count[party], he_.ole_slots)), ring_bits, terms);
  };
  ask({query(Party::server), query(Party::client)});
}

// The client asks for both cross terms of cached Beaver triples, and each party waits while the other works. A call
// that takes less than half a ciphertext's worth mostly finds them in the cache, so it pays its share and no flight.
void Conversation::stock_triples(std::size_t count, int ring_bits) {
  const Query share = ole_query(2 * static_cast<double>(count) / static_cast<double>(he_.ole_slots), ring_bits, 1);
  if (4 * count >= he_.ole_slots) {
    ask({Query{}, share});
  } else {
    for (const Party party : both_parties)
      he_work(party, share.encryption + share.evaluation + share.decryption, ole_query(1, ring_bits, 1).jobs);
    owed_for_refills_.client += share.request;
    owed_for_refills_.server += share.reply;
  }
  exchange(bytes_for_bits(2 * count * ring_bits));
}

void Conversation::cross_terms(std::size_t count, int ring_bits) {
  if (he_.build == Build::stock && count < 2 * he_.ole_slots) return stock_triples(count, ring_bits);
  if (count >= he_.ole_slots) {
    if (!he_.fused_cross_terms) return oles({count, count}, ring_bits);
    return count == he_.ole_slots ? oles({count, 0}, ring_bits, 2) : oles({count / 2, count - count / 2}, ring_bits, 2);
  }
  // Fewer take Beaver triples from a cache. As with silent OT, each is charged its share of a refill.
  const Query share = ole_query(static_cast<double>(count) / static_cast<double>(he_.ole_slots), ring_bits, 1);
  for (const Party party : both_parties) {
    he_work(party, share.encryption + share.evaluation + share.decryption, ole_query(1, ring_bits, 1).jobs);
    owed_for_refills_[party] += share.request + share.reply;
  }
  // The two masked operands are opened in turn.
  for (int operand = 0; operand < 2; ++operand) exchange(bytes_for_bits(count * ring_bits));
}

void Conversation::matrix_product(const ProductPlan& plan, bool both_shared) {
  mark("matrix product");
  note("{} encryptions, {} encodings, {} multiplications, {} automorphisms and {} decryptions for each cross term",
       plan.requests, plan.plaintexts, plan.multiplications, plan.automorphisms, plan.replies);
  // Weights are encoded anew in every call.
  const Query query{he_.request_size * plan.requests,
                    scaled(he_.reply_size * plan.replies, plan.reply_share),
                    times(he_.encrypt, plan.requests),
                    times(he_.encode, plan.plaintexts) + times(he_.multiply_add, plan.multiplications) +
                        times(he_.automorphism, plan.automorphisms) + times(he_.rescale, plan.results),
                    times(he_.decrypt, plan.replies),
                    std::max(plan.requests, plan.replies),
                    plan.multiplications};
  ask({both_shared || !plan.encrypts_left ? query : Query{}, both_shared || plan.encrypts_left ? query : Query{}});
}

void Conversation::send_keys() {
  for (const Party party : both_parties) scripts_[party].push_back(sim::compute(he_.make_keys));
  exchange(he_.key_size);
}

void Conversation::start_ot() {
  for (const Party party : both_parties)
    scripts_[party].push_back(sim::compute(times(ot_.start, ot_.instances), static_cast<std::uint32_t>(ot_.instances)));
  for (std::size_t flight = 0; flight < ot_.start_flights; ++flight)
    exchange({ot_.start_size.count * ot_.instances / ot_.start_flights});
}

}  // namespace secdtd::bumblebee
