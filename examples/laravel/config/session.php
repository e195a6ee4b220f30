<?php

declare(strict_types=1);

return [
    'driver' => env('SESSION_DRIVER', 'file'),
    'files' => storage_path('framework/sessions'),
    'lifetime' => 120,
    'expire_on_close' => false,
    'lottery' => [1, 50],
    'cookie' => 'notes_session',
    'path' => '/',
    'domain' => null,
    'same_site' => 'lax',
];
