#include "costmodel/bumblebee/operators.hpp"

#include <algorithm>

#include "base/arithmetic.hpp"
#include "costmodel/knock_out.hpp"

namespace secdtd::bumblebee {
namespace {

Format read_format(const Parameters& parameters, std::string_view ring, std::string_view fraction) {
  const std::uint64_t bits = parameters.power_of_two(ring, 32, 128);
  return {static_cast<int>(bits), static_cast<int>(parameters.count(fraction, 1, bits / 2 - 1))};
}

void products(Batch batch, int count = 1) {
  for (int i = 0; i < count; ++i) {
    batch.multiply();
    batch.rescale();
  }
}

void squares(Batch batch, int count = 1) {
  for (int i = 0; i < count; ++i) {
    batch.square();
    batch.rescale();
  }
}

void sign(Batch batch) { batch.compare(batch.format().bits); }

void compare_with_constants(Batch batch, int constants, const Recipes& recipes) {
  const Format format = batch.format();
  batch.compare(format.bits - std::max(0, format.fraction - recipes.comparison_fraction), constants);
}

/// The power of two that brings a positive value into [1/2, 1): a prefix OR finds its top bit.
void normalising_factor(Batch batch) {
  const Format format = batch.format();
  batch.ring_to_bits();
  for (int span = 1; span < format.bits; span *= 2) batch.conjunction(format.bits - span);
  batch.bits_to_ring(2 * format.fraction);
}

// The sign is needed twice, so SPU makes it a number and selects by products.
void goldschmidt(Batch batch, bool with_numerator) {
  sign(batch);
  batch.bits_to_ring(1);
  batch.multiply();
  positive_reciprocal(batch);
  if (with_numerator) products(batch);
  batch.multiply();
}

// x (1 + erf(x / sqrt 2)) / 2, with the calls that SPU's profile shows for its rational erf.
void gelu_by_erf(Batch batch) {
  batch.rescale();
  sign(batch);
  batch.multiplex();
  sign(batch);
  squares(batch);
  products(batch.on(2 * batch.count()));
  batch.rescale();
  squares(batch);
  reciprocal(batch);
  batch.multiplex();
  products(batch);
  batch.rescale();
}

}  // namespace

Recipes::Recipes(const Parameters& parameters, const ModelShape& model)
    : format(read_format(parameters, "ring_bits", "fraction_bits")),
      gelu_format(read_format(parameters, model.patch_values > 0 ? "vision_gelu_ring_bits" : "gelu_ring_bits",
                              "gelu_fraction_bits")),
      comparison_fraction(static_cast<int>(parameters.count("comparison_fraction_bits", 0, 64))),
      exp_squarings(static_cast<int>(parameters.count("exp_squarings", 1, 16))),
      divide_each_score(parameters.flag("divide_each_score")),
      erf_gelu(parameters.flag("erf_gelu")),
      shared_weights(parameters.flag("shared_weights")) {}

void maximum(Batch batch) {
  sign(batch);
  batch.multiplex();
}

// Two steps of Goldschmidt's iteration (Catrina and Saxena, FC 2010).
void positive_reciprocal(Batch batch) {
  normalising_factor(batch);
  products(batch, 3);
  squares(batch);
  products(batch, 2);
}

void reciprocal(Batch batch) { goldschmidt(batch, false); }

void divide(Batch batch) { goldschmidt(batch, true); }

// A polynomial of degree four on the normalised value, and a correction by the parity of its exponent.
void inverse_square_root(Batch batch) {
  normalising_factor(batch);
  products(batch, 2);
  products(batch.on(2 * batch.count()));
  batch.rescale();
  batch.bits_to_ring(1);
  batch.bits_to_ring(batch.format().fraction);
  batch.multiply();
  products(batch);
}

// Clamps, and sums nine odd Chebyshev polynomials.
void tanh(Batch batch) {
  maximum(batch);
  maximum(batch);
  batch.rescale();
  squares(batch);
  products(batch, 8);
  batch.rescale();
}

// (1 + x / 2^s)^(2^s), and zero below -14.
void negative_exp(Batch batch, const Recipes& recipes) {
  compare_with_constants(batch, 1, recipes);
  batch.truncate(recipes.exp_squarings);
  squares(batch, recipes.exp_squarings);
  batch.multiplex();
}

// Zero, a polynomial of degree four in |x|, or x: the cuts are at -3 and 3.
void gelu(Batch batch, const Recipes& recipes) {
  if (recipes.erf_gelu) return gelu_by_erf(batch);
  const Batch narrow = batch.in(recipes.gelu_format);
  narrow.truncate(batch.format().fraction - narrow.format().fraction);
  compare_with_constants(narrow, 3, recipes);
  narrow.multiplex();
  squares(narrow, 2);
  products(narrow);
  narrow.rescale();
  narrow.multiplex();
  narrow.multiplex();
  narrow.widen(batch.format().bits);
}

// x times a sigmoid, which takes the steps of GELU with cuts at -8 and 8.
void silu(Batch batch, const Recipes& recipes) {
  gelu(batch, recipes);
  products(batch);
}

void activate(Batch batch, Activation function, const Recipes& recipes) {
  switch (function) {
    case Activation::gelu:
    case Activation::gelu_tanh:
      return gelu(batch, recipes);
    case Activation::relu:
      return maximum(batch);
    case Activation::relu_squared:
      maximum(batch);
      return squares(batch);
    case Activation::silu:
      return silu(batch, recipes);
    case Activation::tanh:
    case Activation::sigmoid:
      return tanh(batch);
    case Activation::clip:
      maximum(batch);
      return maximum(batch);
  }
}

void gate(Batch batch) { products(batch); }

// A result is the sum of two products, with a cosine and with a sine. Public ones take only the truncation.
void rotate(Batch batch, bool secret_angles) {
  if (secret_angles) batch.on(2 * batch.count()).multiply();
  batch.rescale();
}

void row_maximum(Batch rows, std::size_t width) {
  knock_out(width, [&](std::size_t pairs) { maximum(rows.on(rows.count() * pairs)); });
}

void exponentiate_and_normalise(Batch rows, std::size_t width, const Recipes& recipes) {
  const Batch scores = rows.on(rows.count() * width);
  negative_exp(scores, recipes);
  if (recipes.divide_each_score) return divide(scores);
  reciprocal(rows);
  products(scores);
}

// As Flax writes it: the variance is max(0, E[x^2] - E[x]^2), and the gain meets the inverse deviation first.
void layer_norm(Batch rows, std::size_t width, const Recipes& recipes, NormKind kind, bool has_gain) {
  const Batch elements = rows.on(rows.count() * width);
  if (kind == NormKind::layer) rows.rescale();
  squares(elements);
  rows.rescale();
  if (kind == NormKind::layer) {
    squares(rows);
    maximum(rows);
  }
  inverse_square_root(rows);
  if (has_gain) {
    recipes.shared_weights ? elements.multiply() : elements.multiply_by_weights();
    elements.rescale();
  }
  products(elements);
}

void one_hot(Batch tokens, std::size_t vocabulary) {
  const Batch places = tokens.on(tokens.count() * vocabulary);
  places.equal(std::max(1, ceil_log2(vocabulary)));
  places.bits_to_ring(1);
}

// A tie goes to the lower position, which takes an equality test and a comparison of the positions.
void choose(Batch rows, std::size_t width, std::size_t count) {
  for (std::size_t found = 0; found < count; ++found) {
    knock_out(width, [&](std::size_t pairs) {
      const Batch level = rows.on(rows.count() * pairs);
      maximum(level);
      level.equal(rows.format().bits);
      maximum(level);
    });
    if (count == 1) break;
    // The winner is masked out before the next search.
    const Batch places = rows.on(rows.count() * width);
    places.equal(std::max(1, ceil_log2(width)));
    places.multiplex();
  }
}

}  // namespace secdtd::bumblebee
