#pragma once

#include "costmodel/framework.hpp"

namespace secdtd::bumblebee {

/// Silent OT by Ferret (Yang et al., CCS 2020). An instance has one generator for each direction.
struct OtPrices {
  OtPrices(const Parameters& parameters, const Machine& machine);

  std::size_t instances;
  std::size_t elements_per_instance;  ///< a further instance joins in for each so many
  std::size_t refill_ots;
  Bytes refill_size;
  Bytes start_size;
  std::size_t start_flights;
  bool row_multiplexer;

  Seconds start;
  Seconds silent_ot;
  Seconds random_ot;
  Seconds correlated_ot;
  Seconds table_entry;
  Seconds table_choice;
  Seconds message;
};

/// Matrix products in polynomial coefficients, and element-wise products (OLE) in slots.
struct HePrices {
  HePrices(const Parameters& parameters, const Machine& machine);

  std::size_t threads;
  double serial_share;
  std::size_t degree;
  double ciphertext_price;
  Bytes request_size;
  Bytes reply_size;
  Bytes key_size;
  std::size_t ole_slots;
  std::size_t ole_prime_bits;
  Bytes ole_request_size;
  Bytes ole_reply_size;
  bool fused_cross_terms;

  Seconds make_keys;
  Seconds encrypt;
  Seconds encode;
  Seconds multiply_add;
  Seconds automorphism;
  Seconds decrypt;
  Seconds ole_encrypt;
  Seconds ole_multiply;
  Seconds ole_reply;
  Seconds ole_decrypt;
};

struct Prices {
  Prices(const Parameters& parameters, const Machine& machine)
      : ot(parameters, machine), he(parameters, machine), itemise(machine.itemise) {}

  OtPrices ot;
  HePrices he;
  bool itemise;
};

}  // namespace secdtd::bumblebee
