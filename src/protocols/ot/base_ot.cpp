#include "protocols/ot/base_ot.hpp"

#include <sodium.h>

#include <cstring>

namespace secdtd {
namespace {

using Point = std::array<unsigned char, crypto_core_ristretto255_BYTES>;
using Scalar = std::array<unsigned char, crypto_core_ristretto255_SCALARBYTES>;

void check_point(int status) {
  if (status != 0) throw RunError("the peer sent an invalid curve point");
}

Scalar random_scalar(Random& random) {
  std::array<Word, crypto_core_ristretto255_NONREDUCEDSCALARBYTES / sizeof(Word)> wide{};
  random.fill(wide);
  Scalar scalar;
  crypto_core_ristretto255_scalar_reduce(scalar.data(), reinterpret_cast<const unsigned char*>(wide.data()));
  return scalar;
}

Point times_generator(const Scalar& scalar) {
  Point product;
  check_point(crypto_scalarmult_ristretto255_base(product.data(), scalar.data()));
  return product;
}

Point times(const Scalar& scalar, const Point& point) {
  Point product;
  check_point(crypto_scalarmult_ristretto255(product.data(), scalar.data(), point.data()));
  return product;
}

std::vector<Point> exchange_points(Channel& channel, const std::vector<Point>& mine) {
  Payload payload(mine.size() * words_per_point);
  std::memcpy(payload.data(), mine.data(), mine.size() * sizeof(Point));
  payload = channel.exchange(payload, payload.size());
  std::vector<Point> theirs(mine.size());
  std::memcpy(theirs.data(), payload.data(), mine.size() * sizeof(Point));
  return theirs;
}

Block key_of(Word index, const Point& offer, const Point& answer, const Point& shared) {
  return derive_key("base OT", {std::as_bytes(std::span(&index, 1)), std::as_bytes(std::span(offer)),
                                std::as_bytes(std::span(answer)), std::as_bytes(std::span(shared))});
}

}  // namespace

BaseOts exchange_base_ots(Channel& channel, Random& random, std::span<const std::uint8_t> choices) {
  const Scalar secret = random_scalar(random);
  const Point my_offer = times_generator(secret);
  const Point their_offer = exchange_points(channel, {my_offer}).front();

  BaseOts ots;
  std::vector<Point> my_answers;
  for (const std::uint8_t choice : choices) {
    const Scalar blind = random_scalar(random);
    std::array<Point, 2> answers{times_generator(blind)};
    check_point(crypto_core_ristretto255_add(answers[1].data(), answers[0].data(), their_offer.data()));
    ots.chosen.push_back(key_of(my_answers.size(), their_offer, answers.at(choice), times(blind, their_offer)));
    my_answers.push_back(answers.at(choice));
  }

  const Point shift = times(secret, my_offer);
  for (const Point& answer : exchange_points(channel, my_answers)) {
    const Point for_zero = times(secret, answer);
    Point for_one;
    check_point(crypto_core_ristretto255_sub(for_one.data(), for_zero.data(), shift.data()));
    const Word index = ots.offered.size();
    ots.offered.push_back({key_of(index, my_offer, answer, for_zero), key_of(index, my_offer, answer, for_one)});
  }
  return ots;
}

}  // namespace secdtd
