#include "costmodel/bumblebee/prices.hpp"

#include <algorithm>

#include "base/arithmetic.hpp"

namespace secdtd::bumblebee {
namespace {

Bytes size_of(const Parameters& parameters, std::string_view name) { return {parameters.count(name, 1, 1U << 30)}; }

Seconds ot_time(const Machine& machine, Build build, std::string_view unit) {
  return machine.unit_time(build == Build::stock ? "cheetah_ot" : "spu_ot", unit);
}

/// The unit times are for degree 8192, and grow as a transform does.
Seconds he_time(const Machine& machine, Build build, std::string_view unit, std::size_t degree) {
  return machine.unit_time(build == Build::stock ? "cheetah_he" : "spu_he", unit) *
         (static_cast<double>(degree * ceil_log2(degree)) / (8192 * 13));
}

}  // namespace

OtPrices::OtPrices(const Parameters& parameters, const Machine& machine, Build build)
    : sender(build == Build::stock ? Party::server : Party::client),
      instances(std::min<std::size_t>(machine.workers, parameters.count("most_ot_instances", 1, most_workers))),
      elements_per_instance(parameters.count("elements_per_ot_instance", 1, 1U << 30)),
      refill_ots(parameters.count("ot_refill_correlations", 1024, power_of_two(50))),
      refill_size(size_of(parameters, "ot_refill_bytes")),
      start_size(size_of(parameters, "ot_start_bytes")),
      start_flights(parameters.count("ot_start_flights", 1, 1000)),
      row_multiplexer(parameters.flag("row_multiplexer")),
      start(ot_time(machine, build, "start")),
      silent_ot(ot_time(machine, build, "refill") / static_cast<double>(refill_ots)),
      random_ot(ot_time(machine, build, "random_ot")),
      correlated_ot(ot_time(machine, build, "correlated_ot")),
      table_entry(ot_time(machine, build, "table_entry")),
      table_choice(ot_time(machine, build, "table_choice")),
      message(ot_time(machine, build, "message")) {}

HePrices::HePrices(const Parameters& parameters, const Machine& machine, Build library)
    : build(library),
      // BumbleBee's one setting for concurrency sizes both its OT instances and the pool that does its HE work.
      threads(build == Build::bumblebee ? std::min(machine.cores, machine.workers) : machine.cores),
      serial_share(parameters.number("he_serial_share", 0, 1)),
      degree(parameters.power_of_two("he_degree", 1024, 1U << 16)),
      ciphertext_price(parameters.number("tile_ciphertext_price", 0, 1e9)),
      request_size(size_of(parameters, "request_bytes")),
      reply_size(size_of(parameters, "reply_bytes")),
      key_size(size_of(parameters, "key_bytes")),
      ole_slots(parameters.power_of_two("ole_slots", 1024, 1U << 16)),
      ole_prime_bits(parameters.count("ole_prime_bits", 16, 60)),
      ole_spare_bits(build == Build::bumblebee           ? 1
                     : parameters.flag("exact_products") ? 32
                                                         : 4),
      ole_request_size(size_of(parameters, "ole_request_bytes")),
      ole_reply_size(size_of(parameters, "ole_reply_bytes")),
      fused_cross_terms(build == Build::stock || parameters.flag("fused_cross_terms")),
      make_keys(he_time(machine, build, "make_keys", degree)),
      encrypt(he_time(machine, build, "encrypt", degree)),
      encode(he_time(machine, build, "encode", degree)),
      multiply_add(he_time(machine, build, "multiply_add", degree)),
      rescale(build == Build::stock ? he_time(machine, build, "rescale", degree) : Seconds{}),
      automorphism(he_time(machine, build, "automorphism", degree)),
      decrypt(he_time(machine, build, "decrypt", degree)),
      ole_encrypt(he_time(machine, build, "ole_encrypt", ole_slots)),
      ole_multiply(he_time(machine, build, "ole_multiply", ole_slots)),
      ole_reply(he_time(machine, build, "ole_reply", ole_slots)),
      ole_decrypt(he_time(machine, build, "ole_decrypt", ole_slots)) {}

}  // namespace secdtd::bumblebee
