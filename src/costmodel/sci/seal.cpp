#include "costmodel/sci/seal.hpp"

#include <algorithm>
#include <cmath>

#include "base/arithmetic.hpp"

namespace secdtd::seal {
namespace {

constexpr std::uint8_t he_socket = 2;
constexpr std::size_t header_bytes = 136;

}  // namespace

ParameterSet::ParameterSet(const Parameters& parameters, const std::string& prefix, const Machine& machine)
    : slots_(parameters.power_of_two("he_degree", 1024, 1U << 17)),
      limbs_(parameters.count(prefix + "_limbs", 1, 64)),
      reply_limbs_(parameters.count("reply_limbs", 1, limbs_)),
      // zstd wins back only part of the unused bits of each 64-bit word.
      bytes_per_coefficient_(std::min(8.0, parameters.number(prefix + "_limb_bits", 20, 60) / 8 *
                                               parameters.number("compressed_size_factor", 1, 4))),
      workers_(static_cast<std::uint32_t>(machine.workers)),
      times_(machine.unit_times("seal", unit_names)) {}

Seconds ParameterSet::time(Unit unit, std::size_t count) const {
  const auto transform_size = [](std::size_t slots) { return static_cast<double>(slots * ceil_log2(slots)); };
  return times_.at(static_cast<std::size_t>(unit)) *
         (static_cast<double>(count) * transform_size(slots_) / transform_size(8192));
}

Bytes ParameterSet::wire_size(std::size_t limbs) const {
  return {header_bytes + static_cast<std::uint64_t>(static_cast<double>(2 * limbs * slots_) * bytes_per_coefficient_)};
}

sim::Stage ParameterSet::evaluate(std::string name, std::string detail, std::size_t tokens,
                                  const Operations& operations) const {
  const Seconds work =
      time(Unit::plain_product_ntt, (operations.weight_products + operations.mask_products) * 5 * limbs_) +
      time(Unit::weight_fetch, operations.weight_products) +
      time(Unit::cipher_product_ntt, operations.cipher_products * 7 * (2 * limbs_ + 1)) +
      time(Unit::key_switch_ntt,
           (operations.key_switches + operations.relinearisations) * (limbs_ + 1) * (limbs_ + 2)) +
      time(Unit::add, operations.additions * limbs_) + time(Unit::encode, operations.encodes);
  return make_stage(std::move(name), std::move(detail), tokens, {{sim::compute(work, workers_)}, {}});
}

sim::Stage ParameterSet::upload(std::string name, std::string detail, std::size_t tokens,
                                std::size_t ciphertexts) const {
  const Bytes size = wire_size(limbs_) * ciphertexts;
  const Seconds encoding = time(Unit::encode, ciphertexts);
  const Seconds serialising = time(Unit::serialise, ciphertexts * limbs_);
  return make_stage(std::move(name), std::move(detail), tokens,
                    {{sim::receive(size, {}, serialising, he_socket), sim::compute(encoding, workers_)},
                     {sim::compute(encoding + time(Unit::encrypt, ciphertexts * (limbs_ + 1)), workers_),
                      sim::send(size, {}, serialising, he_socket)}});
}

sim::Stage ParameterSet::download(std::string detail, std::size_t tokens, std::size_t ciphertexts, Bytes extra) const {
  const Bytes size = wire_size(reply_limbs_) * ciphertexts + extra;
  const Seconds encoding = time(Unit::encode, ciphertexts);
  const Seconds serialising = time(Unit::serialise, ciphertexts * reply_limbs_);
  return make_stage(
      "convert", std::move(detail), tokens,
      {{sim::compute(encoding + time(Unit::flood, ciphertexts), workers_), sim::send(size, {}, serialising, he_socket)},
       {sim::receive(size, {}, serialising, he_socket),
        sim::compute(encoding + time(Unit::decrypt, ciphertexts * reply_limbs_), workers_)}});
}

sim::Stage ParameterSet::send_keys(bool with_rotations) const {
  // The public key; and of L such encryptions each, a relinearisation key and the keys for rotations by powers of two.
  const std::size_t switching_keys = with_rotations ? 2 * ceil_log2(slots_ / 2) + 1 : 0;
  const std::size_t encryptions = 1 + switching_keys * limbs_;
  // The measured set-up has one polynomial more.
  const Bytes size = wire_size(limbs_ + 1) * encryptions + Bytes{wire_size(limbs_ + 1).count / 2};
  const Seconds work =
      time(Unit::encrypt, encryptions * (limbs_ + 1)) + time(Unit::serialise, encryptions * (limbs_ + 1));
  return make_stage(
      std::string(setup_stage), "he_keys", 0,
      {{sim::receive(size, {}, {}, he_socket), sim::compute(work)}, {sim::send(size, work, {}, he_socket)}});
}

sim::Stage ParameterSet::encode_weights(std::size_t plaintexts) const {
  return make_stage(std::string(setup_stage), "preprocess_weights", 0,
                    {{sim::compute(time(Unit::weight_encode, plaintexts), workers_)}, {}});
}

}  // namespace secdtd::seal
