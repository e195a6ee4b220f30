<?php

declare(strict_types=1);

namespace App\Http;

use Illuminate\Cookie\Middleware\EncryptCookies;
use Illuminate\Foundation\Http\Kernel as BaseKernel;
use Illuminate\Session\Middleware\StartSession;

final class Kernel extends BaseKernel
{
    /**
     * These make a page depend on APP_KEY and a writable storage/, as a real app's does.
     *
     * @var array<string, list<class-string>>
     */
    protected $middlewareGroups = [
        'web' => [EncryptCookies::class, StartSession::class],
    ];
}
