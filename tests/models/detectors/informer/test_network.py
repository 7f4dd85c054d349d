import math

import numpy as np
import pytest
import torch
from torch.nn import functional

from groundwatch_models.detectors.informer.network import inference
from groundwatch_models.detectors.informer.network.attention import full_attention, probsparse_attention, sparsity
from groundwatch_models.detectors.informer.network.layers import Distilling, Network, position_embedding
from groundwatch_models.detectors.informer.network.sizes import FEATURES, PAST_TOKENS, PATCH, WIDTH
from groundwatch_models.detectors.informer.optimiser import Adam, optimise
from groundwatch_models.detectors.informer.windows import Batch


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("tokens", [2, 12, 50])
def test_probsparse_attention_is_full_attention_when_every_query_is_kept(tokens, causal):
    parts = torch.randn(3, 4, 2, tokens, 8)
    sparse = probsparse_attention(*parts, kept=tokens, sample=[0, 1], causal=causal)
    torch.testing.assert_close(sparse, functional.scaled_dot_product_attention(*parts, is_causal=causal))


def test_full_attention_is_torchs():
    queries, (keys, values) = torch.randn(4, 2, 3, 8), torch.randn(2, 4, 2, 6, 8)
    expected = functional.scaled_dot_product_attention(queries, keys, values)
    torch.testing.assert_close(full_attention(queries, keys, values), expected)


def test_only_the_sparsest_query_attends():
    queries, keys, values = torch.tensor([[0.1, 1.0, 0.2], [0.0, 1.0, 2.0], [3.0, 6.0, 12.0]]).reshape(3, 1, 1, 3, 1)
    assert sparsity(queries, keys).flatten().tolist() == pytest.approx([0.1, 1.0, 0.2])
    e = math.e
    whole = probsparse_attention(queries, keys, values, kept=1, sample=[0, 2])
    assert whole.flatten().tolist() == pytest.approx([7, (3 + 6 * e + 12 * e**2) / (1 + e + e**2), 7])
    causal = probsparse_attention(queries, keys, values, kept=1, sample=[0, 2], causal=True)
    assert causal.flatten().tolist() == pytest.approx([3, (3 + 6 * e) / (1 + e), 7])


def test_position_embedding_follows_equations_1_and_2():
    expected = [math.sin(3), math.cos(3), math.sin(0.03), math.cos(0.03)]
    assert position_embedding(4, 4)[3].tolist() == pytest.approx(expected, abs=1e-6)


def test_distilling_is_convolution_elu_and_pooling():
    layer, tokens = Distilling(), torch.randn(5, 12, WIDTH)
    kernel = layer.convolution.weight.reshape(WIDTH, 3, WIDTH).mT
    convolved = functional.conv1d(tokens.mT, kernel, layer.convolution.bias, padding=1)
    torch.testing.assert_close(layer(tokens), functional.max_pool1d(functional.elu(convolved), 2).mT)


def random_network(horizon, windows):
    network = Network(3, horizon).eval().requires_grad_(False)
    for parameter in network.parameters():
        parameter += 0.1 * torch.randn_like(parameter)
    weights = {name: tensor.numpy() for name, tensor in network.state_dict().items()}
    return network, weights, torch.randn(windows, PAST_TOKENS + horizon // PATCH, FEATURES), torch.arange(windows) % 3


def decode(weights, features, channels):
    return inference.decode(weights, features.numpy().transpose(1, 2, 0).copy(), channels.numpy()).transpose(2, 0, 1)


@pytest.mark.parametrize("horizon", [24, 48])
def test_scoring_computes_what_torch_does(horizon):
    network, weights, features, channels = random_network(horizon, 40)
    assert network(features, channels).shape == (40, horizon)
    np.testing.assert_allclose(decode(weights, features, channels), network.decode(features, channels), atol=1e-4)


@pytest.mark.parametrize("batch", [1, 7, 64])
def test_a_forecast_has_the_same_bits_in_any_batch(batch):
    _, weights, features, channels = random_network(24, 150)
    parts = [decode(weights, *part) for part in zip(features.split(batch), channels.split(batch), strict=True)]
    np.testing.assert_array_equal(np.concatenate(parts), decode(weights, features, channels))


def test_adam_follows_its_definition():
    weight = torch.tensor([0.3], requires_grad=True)
    adam = Adam([weight])
    adam.step((weight**2).sum(), 0.1)
    assert weight.item() == pytest.approx(0.2)
    adam.step((weight**2).sum(), 0.1)
    mean, square = (0.09 * 0.6 + 0.1 * 0.4) / 0.19, (0.0099 * 0.36 + 0.01 * 0.16) / 0.0199
    assert weight.item() == pytest.approx(0.2 - 0.1 * mean / math.sqrt(square), rel=1e-5)


def test_training_stops_early_and_keeps_the_best_weights():
    def batch(count, answer=5.0):
        features = np.zeros((count, PAST_TOKENS + 3, FEATURES), np.float32)
        return Batch(features, np.zeros(count, np.int64), np.full((count, 24), answer, np.float32))

    start = {name: tensor.numpy() for name, tensor in Network(1, 24).state_dict().items()}
    threads, state = torch.get_num_threads(), torch.get_rng_state()
    weights, steps = optimise(batch, batch(4, -5.0), 1, budget=200, seed=0, start=start)
    assert steps == 100
    np.testing.assert_equal(weights, start)
    assert torch.get_num_threads() == threads
    assert torch.equal(torch.get_rng_state(), state)
