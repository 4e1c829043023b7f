#pragma once

#include "costmodel/bumblebee/primitives.hpp"

// BumbleBee's recipes (Lu et al., NDSS 2025), and SPU's own where it has none.
namespace secdtd::bumblebee {

/// The choices that a run's configuration and model code make.
struct Recipes {
  Recipes(const Parameters& parameters, const ModelShape& model);

  Format format;
  Format gelu_format;
  int comparison_fraction;  ///< the fraction bits that a comparison with a constant looks at
  int exp_squarings;
  bool divide_each_score;
  bool erf_gelu;
  bool shared_weights;
};

void maximum(Batch batch);
void reciprocal(Batch batch);
void divide(Batch batch);
void inverse_square_root(Batch batch);
void tanh(Batch batch);
void negative_exp(Batch batch, const Recipes& recipes);
void gelu(Batch batch, const Recipes& recipes);

void row_maximum(Batch rows, std::size_t width);
/// Softmax, once the maxima are subtracted.
void exponentiate_and_normalise(Batch rows, std::size_t width, const Recipes& recipes);
void layer_norm(Batch rows, std::size_t width, const Recipes& recipes);

/// Shares of a vector for each token, with a one at its place in the vocabulary.
void one_hot(Batch tokens, std::size_t vocabulary);
/// The position of the batch's largest element.
void argmax(Batch batch);

}  // namespace secdtd::bumblebee
